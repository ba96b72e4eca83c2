// The text of a table's rows, put together from parts. Host only.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <cstring>
#include <string_view>
#include <vector>

namespace screener::host {

// What each row holds at one place: a number, a text of its own, or else the shared text.
struct RowPart {
  const int64_t* scaled = nullptr;  // each number, times ten to the power of `decimals`
  int decimals = 0;
  int least_whole_digits = 1;
  bool has_plus = false;
  std::vector<std::string_view> texts;
  std::string_view shared_text;
};

inline bool is_letter_or_digit(char code) {
  return (code >= '0' && code <= '9') || (code >= 'A' && code <= 'Z') ||
         (code >= 'a' && code <= 'z');
}

// Like most names: it begins with a letter or a digit, and has no mark that a format minds.
inline bool is_plain(std::string_view text) {
  const auto is_harmless = [](char code) {
    return is_letter_or_digit(code) || code == ' ' || code == '-' || code == '(' || code == ')' ||
           code == '/' || code == '.';
  };
  return !text.empty() && is_letter_or_digit(text[0]) &&
         std::all_of(text.begin(), text.end(), is_harmless);
}

constexpr int kMostDigits = 19;                  // of an int64_t
constexpr int kLongestNumber = kMostDigits + 2;  // with a sign and a point

// "00" to "99": two digits at a time take half as many divisions.
struct DigitPairs {
  char of[100][2] = {};

  constexpr DigitPairs() {
    for (int value = 0; value < 100; ++value) {
      of[value][0] = char('0' + value / 10);
      of[value][1] = char('0' + value % 10);
    }
  }
};

// Writes the last `count` digits of a number before `end`, and gives what is left of it.
inline uint64_t put_digits(uint64_t number, int count, char* end) {
  static constexpr DigitPairs kPairs;
  for (; count >= 2; count -= 2) {
    end -= 2;
    std::memcpy(end, kPairs.of[number % 100], 2);
    number /= 100;
  }
  if (count == 0) return number;
  end[-1] = char('0' + number % 10);
  return number / 10;
}

inline int digit_count(uint64_t number, int least) {
  static constexpr auto kPowersOfTen = [] {
    std::array<uint64_t, kMostDigits + 1> powers{1};
    for (int power = 1; power <= kMostDigits; ++power) powers[power] = 10 * powers[power - 1];
    return powers;
  }();
  int count = least;
  while (number >= kPowersOfTen[count]) ++count;
  return count;
}

// -1234 with three decimals is "-1.234". Like the others below, it gives the end of its text.
inline char* put_number(const RowPart& part, int64_t scaled, char* text) {
  if (scaled < 0 || part.has_plus) *text++ = scaled < 0 ? '-' : '+';
  uint64_t rest = scaled < 0 ? -uint64_t(scaled) : scaled;
  const int whole = digit_count(rest, part.least_whole_digits + part.decimals) - part.decimals;
  char* const point = text + whole;
  char* const end = part.decimals ? point + 1 + part.decimals : point;
  if (part.decimals) *point = '.';
  rest = put_digits(rest, part.decimals, end);
  put_digits(rest, whole, point);
  return end;
}

inline char* put_row(const std::vector<RowPart>& parts, size_t row, char* text) {
  for (const RowPart& part : parts) {
    if (part.scaled) {
      text = put_number(part, part.scaled[row], text);
    } else if (part.shared_text.size() == 1) {
      *text++ = part.shared_text[0];
    } else {
      const std::string_view own = part.texts.empty() ? part.shared_text : part.texts[row];
      text = std::copy(own.begin(), own.end(), text);
    }
  }
  return text;
}

// Room enough for `count` rows.
inline size_t most_bytes(const std::vector<RowPart>& parts, size_t count) {
  size_t bytes = 0;
  for (const RowPart& part : parts) {
    bytes += count * (part.scaled ? kLongestNumber : part.shared_text.size());
    for (std::string_view text : part.texts) bytes += text.size();
  }
  return bytes;
}

}  // namespace screener::host
