#include "nlohmann/json.hpp"

#include <algorithm>
#include <optional>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "client/cli/output/text.h"
#include "client/cli/vectors/formats.h"
#include "client/cli/vectors/numbers.h"

namespace graalopt::cli {
namespace {

using Json = nlohmann::ordered_json;

// Puts quotes around each number, so that ParseNumber reads it. JSON itself has no NaN or Infinity,
// and its parser would lose the sign of -0.
std::string QuoteNumbers(absl::string_view text) {
  const auto is_in_word = [](char letter) {
    return absl::ascii_isalnum(letter) || letter == '.' || letter == '+' || letter == '-';
  };
  std::string quoted;
  while (!text.empty()) {
    size_t length = std::max<size_t>(std::ranges::find_if_not(text, is_in_word) - text.begin(), 1);
    if (text[0] == '"') {
      while (length < text.size() && text[length] != '"') length += text[length] == '\\' ? 2 : 1;
      ++length;
    }
    const absl::string_view word = text.substr(0, length);
    const absl::string_view mark = is_in_word(word[0]) && ParseNumber(word) ? "\"" : "";
    absl::StrAppend(&quoted, mark, word, mark);
    text.remove_prefix(word.size());
  }
  return quoted;
}

// The member of an object that holds the vector, or the object itself if it has only scalars.
absl::StatusOr<const Json*> FindVector(const Json& object) {
  for (const char* key : {"x", "x0", "best_point", "point", "initial_point"}) {
    if (const auto member = object.find(key); member != object.end() && member->is_array()) {
      return &*member;
    }
  }
  const Json* found = &object;
  for (const Json& member : object) {
    if (!member.is_array()) continue;
    if (found != &object) {
      return absl::InvalidArgumentError("the object has several arrays. Name the vector \"x\"");
    }
    found = &member;
  }
  return found;
}

absl::StatusOr<std::vector<double>> ReadEntries(const Json* entries) {
  if (entries->size() == 1 && entries->front().is_structured()) entries = &entries->front();
  std::vector<double> vector;
  for (const Json& item : *entries) {
    const Json& entry = item.is_structured() && item.size() == 1 ? item.front() : item;
    const std::optional<double> number =
        entry.is_string() ? ParseNumber(absl::StripAsciiWhitespace(entry.get<std::string>()))
                          : std::nullopt;
    if (number) {
      vector.push_back(*number);
    } else if (entry.is_structured()) {
      return absl::InvalidArgumentError(absl::StrCat(
          "entry ", vector.size() + 1, " is a list, but a vector is one row or one column"));
    } else {
      return absl::InvalidArgumentError(absl::StrCat(
          "entry ", vector.size() + 1, " is ",
          entry.is_string() ? Quote(entry.get<std::string>()) : entry.dump(), ", not a number"));
    }
  }
  return vector;
}

}  // namespace

absl::StatusOr<std::vector<double>> ParseJson(absl::string_view text) {
  const std::string quoted = QuoteNumbers(text);
  Json document;
  try {
    document = Json::parse(quoted, nullptr, /*allow_exceptions=*/true, /*ignore_comments=*/true);
  } catch (const Json::parse_error& error) {
    const absl::string_view before = absl::string_view(quoted).substr(0, error.byte);
    return LineError(std::ranges::count(before, '\n') + 1, "this is not valid JSON");
  }
  if (!document.is_object()) return ReadEntries(&document);
  const absl::StatusOr<const Json*> member = FindVector(document);
  if (!member.ok()) return member.status();
  return ReadEntries(*member);
}

}  // namespace graalopt::cli
