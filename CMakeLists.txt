cmake_minimum_required(VERSION 3.18...3.30)

project(screener LANGUAGES NONE)
include(CheckLanguage)
check_language(CXX)
if(NOT CMAKE_CXX_COMPILER)
  message(FATAL_ERROR "screener needs a C++17 compiler. Install one (Debian: apt install g++; "
                      "macOS: xcode-select --install; Windows: Visual Studio Build Tools) and try again.")
endif()
enable_language(CXX)
set(CMAKE_CXX_STANDARD 17)
option(SCREENER_WERROR "Treat compiler warnings as errors" OFF)

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(nanobind CONFIG REQUIRED)

# One module for each level, so that no code built for a wider level can be linked into a narrower one.
set(levels portable)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64" AND NOT MSVC AND NOT CMAKE_OSX_ARCHITECTURES MATCHES "arm64")
  list(APPEND levels avx2 avx512)
  set(flags_avx2 -mavx2 -mfma)
  set(flags_avx512 ${flags_avx2} -mavx512f -mavx512dq -mavx512vl -mavx512bw)
  # With 16 registers, packs spill less if GCC orders instructions before it allocates them.
  list(APPEND flags_avx2 "$<$<CXX_COMPILER_ID:GNU>:-fschedule-insns$<SEMICOLON>-fsched-pressure>")
  set(has_levels SCREENER_X86_LEVELS)
endif()

foreach(level ${levels})
  nanobind_add_module(_cpu_${level} NOMINSIZE NB_SUPPRESS_WARNINGS kernels/cpu.cpp)
  target_compile_definitions(_cpu_${level} PRIVATE SCREENER_MODULE=_cpu_${level} NB_DOMAIN=screener_${level} ${has_levels})
  if(NOT MSVC)
    target_compile_options(_cpu_${level} PRIVATE -O3 -fno-math-errno -fno-trapping-math -ffp-contract=fast
                           -Wall -Wextra $<$<BOOL:${SCREENER_WERROR}>:-Werror> ${flags_${level}})
  endif()
  install(TARGETS _cpu_${level} LIBRARY DESTINATION screener)
endforeach()

nanobind_add_module(_tabulated NOMINSIZE NB_SUPPRESS_WARNINGS kernels/tabulated.cpp)
target_compile_definitions(_tabulated PRIVATE NB_DOMAIN=screener_tabulated)
if(NOT MSVC)
  target_compile_options(_tabulated PRIVATE -O3 -fno-math-errno -Wall -Wextra
                         $<$<BOOL:${SCREENER_WERROR}>:-Werror>)
endif()
install(TARGETS _tabulated LIBRARY DESTINATION screener)

# The work around the search. No products are fused, so a result is the same in any batch.
nanobind_add_module(_host NOMINSIZE NB_SUPPRESS_WARNINGS kernels/host.cpp)
target_compile_definitions(_host PRIVATE NB_DOMAIN=screener_host)
if(NOT MSVC)
  target_compile_options(_host PRIVATE -O3 -fno-math-errno -fno-trapping-math -ffp-contract=off
                         -Wall -Wextra $<$<BOOL:${SCREENER_WERROR}>:-Werror>)
endif()
install(TARGETS _host LIBRARY DESTINATION screener)

install(DIRECTORY kernels catalogs DESTINATION screener)
