// The quick way through a tidy table of an ephemeris. Anything else is left to Python's readers,
// which can say what is wrong.
#pragma once

#include <algorithm>
#include <charconv>
#include <cmath>
#include <cstdint>
#include <cstdlib>
#include <cstring>
#include <iterator>
#include <string_view>

namespace screener {

constexpr size_t kEpochBytes = 32;

class Words {
 public:
  explicit Words(std::string_view text) : at_(text.data()), end_(text.data() + text.size()) {}

  // Passes blanks. Says whether a line break was among them, or the text has ended.
  bool ends_a_line() {
    bool line_ends = false;
    for (; at_ < end_ && is_blank(*at_); ++at_) line_ends |= *at_ == '\n';
    return line_ends || at_ == end_;
  }

  bool are_left() const { return at_ < end_; }

  // Into kEpochBytes bytes that are all zero.
  bool read_epoch(char* epoch) {
    const char* first = at_;
    while (at_ < end_ && !is_blank(*at_)) ++at_;
    if (size_t(at_ - first) > kEpochBytes) return false;
    std::memcpy(epoch, first, at_ - first);
    return true;
  }

  bool read_number(double& number) {
    const char* first = at_;
    if (read_short_number(number)) return at_ == end_ || is_blank(*at_);
    at_ = first;
#ifdef __cpp_lib_to_chars
    const std::from_chars_result read = std::from_chars(first, end_, number);
    if (read.ec != std::errc()) return false;
    at_ = read.ptr;
#else
    char* stop = nullptr;
    number = std::strtod(first, &stop);  // Python's strings end in a zero
    at_ = stop;
#endif
    return at_ > first && (at_ == end_ || is_blank(*at_)) && std::isfinite(number);
  }

 private:
  const char* at_;
  const char* end_;

  // All in one word, by joining neighbours three times. False unless all eight are digits.
  static bool append_eight_digits(const char* text, uint64_t& value) {
    constexpr uint64_t kEachByte = 0x0101010101010101;
    uint64_t word;
    std::memcpy(&word, text, 8);  // little-endian, as on every platform that we build for
    word ^= '0' * kEachByte;
    if ((word | (word + 6 * kEachByte)) & (0xF0 * kEachByte)) return false;
    word = (10 * word + (word >> 8)) & 0x00FF00FF00FF00FF;
    word = (100 * word + (word >> 16)) & 0x0000FFFF0000FFFF;
    word = (10000 * word + (word >> 32)) & 0x00000000FFFFFFFF;
    value = 100000000 * value + word;
    return true;
  }

  // The text ends in a zero, as Python's strings do, so no loop runs past it.
  int read_digits(uint64_t& value) {
    const char* first = at_;
    const char* next = first;
    if (end_ - next >= 8 && append_eight_digits(next, value)) next += 8;
    for (; unsigned(*next - '0') < 10; ++next) value = 10 * value + (*next - '0');
    at_ = next;
    return int(std::min<ptrdiff_t>(next - first, 99));
  }

  bool skip(char letter) {
    const bool is_there = *at_ == letter;
    at_ += is_there;
    return is_there;
  }

  // Up to 15 digits and a power of ten up to 22 are both exact, so one division rounds rightly.
  bool read_short_number(double& number) {
    constexpr int kMostDigits = 15;
    static constexpr double kTens[] = {1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                                       1e8,  1e9,  1e10, 1e11, 1e12, 1e13, 1e14, 1e15,
                                       1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};
    const double sign = 1 - 2 * skip('-');
    uint64_t digits = 0;
    const int wholes = read_digits(digits);
    const int decimals = skip('.') ? read_digits(digits) : 0;
    if (wholes == 0 || wholes + decimals > kMostDigits) return false;
    uint64_t shift = 0;
    if (skip('e') && !(skip('-') && read_digits(shift) == 2)) return false;
    shift += decimals;
    if (shift >= std::size(kTens) || *at_ == 'E') return false;
    number = sign * double(int64_t(digits)) / kTens[shift];
    return true;
  }

  static bool is_blank(char letter) { return letter == ' ' || letter == '\n' || letter == '\t'; }
};

// Room for `most` records: an epoch and `width` numbers each.
struct Records {
  char* epochs;
  double* numbers;
  size_t width;
  size_t most;
};

// A record begins a line, and may go on over several. Gives their count, or zero if the text is
// anything but such records.
inline size_t read_records(std::string_view text, const Records& records) {
  Words words(text);
  words.ends_a_line();
  size_t count = 0;
  for (; words.are_left(); ++count) {
    if (count == records.most || !words.read_epoch(records.epochs + count * kEpochBytes)) return 0;
    for (size_t k = 0; k < records.width; ++k) {
      words.ends_a_line();
      if (!words.read_number(records.numbers[count * records.width + k])) return 0;
    }
    if (!words.ends_a_line()) return 0;
  }
  return count;
}

}  // namespace screener
