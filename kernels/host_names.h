// Questions about all the names of a catalog at once. Case does not count. Host only.
#pragma once

#include <algorithm>
#include <string>
#include <string_view>
#include <vector>

namespace screener::host {

// Words are asked for in capitals. Each answer is written to an array with one entry for each name.
class Names {
 public:
  void add(std::string_view name) {
    text_ += name;
    text_ += '\0';  // no word spans two names
    starts_.push_back(text_.size());
  }

  void capitalise() {
    for (char& letter : text_)
      letter = 'a' <= letter && letter <= 'z' ? letter - 'a' + 'A' : letter;
  }

  size_t size() const { return starts_.size() - 1; }

  void begin_with(const std::vector<std::string>& words, bool* answers) const {
    bool is_initial[256] = {};
    for (const std::string& word : words) is_initial[static_cast<unsigned char>(word[0])] = true;
    for (size_t row = 0; row < size(); ++row) {
      const auto begins = [&](const std::string& word) {
        return name(row).substr(0, word.size()) == word;
      };
      answers[row] = is_initial[static_cast<unsigned char>(text_[starts_[row]])] &&
                     std::any_of(words.begin(), words.end(), begins);
    }
  }

  void contain(const std::string& word, bool* answers) const {
    std::fill_n(answers, size(), false);
    size_t row = 0;
    for (size_t at = text_.find(word); at < text_.size(); at = text_.find(word, starts_[row + 1])) {
      while (starts_[row + 1] <= at) ++row;
      answers[row] = true;
    }
  }

  // Whether each is empty, or only digits.
  void are_numbers(bool* answers) const {
    const auto is_digit = [](char letter) { return '0' <= letter && letter <= '9'; };
    for (size_t row = 0; row < size(); ++row) {
      answers[row] = std::all_of(name(row).begin(), name(row).end(), is_digit);
    }
  }

 private:
  std::string text_;
  std::vector<size_t> starts_{0};

  std::string_view name(size_t row) const {
    return {text_.data() + starts_[row], starts_[row + 1] - starts_[row] - 1};
  }
};

}  // namespace screener::host
