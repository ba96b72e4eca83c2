// The text of a table's rows, put together from parts. Host only.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace screener::host {

// What each row holds at one place: a number, a text of its own, or else the shared text.
struct RowPart {
  const int64_t* scaled = nullptr;  // each number, times ten to the power of `decimals`
  int decimals = 0;
  bool is_exponent = false;  // it has a sign, and two digits or more
  std::vector<std::string_view> texts;
  std::string_view shared_text;
};

constexpr int kMostDecimals = 18;

// -1234 with three decimals is "-1.234".
inline void append_number(const RowPart& part, int64_t scaled, std::string& text) {
  char letters[kMostDecimals + 3];  // with a whole digit, a point and a sign
  char* const end = letters + sizeof letters;
  char* first = end;
  uint64_t rest = scaled < 0 ? -uint64_t(scaled) : scaled;
  const auto prepend_digit = [&] {
    *--first = char('0' + rest % 10);
    rest /= 10;
  };
  for (int place = 0; place < part.decimals; ++place) prepend_digit();
  if (part.decimals) *--first = '.';
  prepend_digit();
  if (part.is_exponent) prepend_digit();
  while (rest) prepend_digit();
  if (scaled < 0 || part.is_exponent) *--first = scaled < 0 ? '-' : '+';
  text.append(first, end - first);
}

inline void append_row(const std::vector<RowPart>& parts, size_t row, std::string& text) {
  for (const RowPart& part : parts) {
    if (part.scaled) {
      append_number(part, part.scaled[row], text);
    } else if (!part.texts.empty()) {
      text += part.texts[row];
    } else {
      for (char letter : part.shared_text) text.push_back(letter);  // mostly one: quicker than +=
    }
  }
}

}  // namespace screener::host
