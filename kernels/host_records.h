// The quick way through a tidy table of an ephemeris. Anything else is left to Python's readers,
// which can say what is wrong.
#pragma once

#include <charconv>
#include <cmath>
#include <cstdlib>
#include <cstring>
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
