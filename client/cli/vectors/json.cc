#include "nlohmann/json.hpp"

#include <algorithm>
#include <optional>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "client/cli/output/text.h"
#include "client/cli/vectors/formats.h"
#include "client/cli/vectors/numbers.h"
#include "client/cpp/internal/utf8.h"

namespace graalopt::cli {
namespace {

using Json = nlohmann::ordered_json;

// Puts quotes around each number, so that ParseNumber reads it. JSON itself has no NaN or Infinity,
// and its parser would lose the sign of -0. Drops a comma before a closing bracket.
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
    text.remove_prefix(word.size());
    const absl::string_view next = word == "," ? absl::StripLeadingAsciiWhitespace(text) : "";
    if (absl::StartsWith(next, "]") || absl::StartsWith(next, "}")) continue;
    absl::StrAppend(&quoted, mark, word, mark);
  }
  return quoted;
}

// The member of an object that holds the vector, or the object itself if it has only scalars.
absl::StatusOr<const Json*> FindVector(const Json& object, JsonKeys keys) {
  for (const absl::string_view key : keys) {
    const auto member = object.find(std::string(key));
    if (member != object.end() && member->is_array()) return &*member;
  }
  const Json* found = &object;
  for (const Json& member : object) {
    if (!member.is_array()) continue;
    if (found != &object) {
      return absl::InvalidArgumentError(
          absl::StrCat("the object has several arrays. Name this vector ", Quote(keys.front())));
    }
    found = &member;
  }
  return found;
}

absl::StatusOr<NamedVector> ReadEntries(const Json* entries) {
  if (entries->size() == 1 && entries->front().is_structured()) entries = &entries->front();
  NamedVector vector;
  if (entries->is_object()) {
    for (const auto& member : entries->items()) vector.names.push_back(member.key());
  }
  for (const Json& item : *entries) {
    const Json& entry = item.is_structured() && item.size() == 1 ? item.front() : item;
    const std::optional<double> number =
        entry.is_string() ? ParseNumber(absl::StripAsciiWhitespace(entry.get<std::string>()))
                          : std::nullopt;
    if (number) {
      vector.values.push_back(*number);
    } else if (entry.is_structured()) {
      return absl::InvalidArgumentError(absl::StrCat(
          "entry ", vector.values.size() + 1, " is a list, but a vector is one row or one column"));
    } else {
      return absl::InvalidArgumentError(absl::StrCat(
          "entry ", vector.values.size() + 1, " is ",
          entry.is_string() ? Quote(entry.get<std::string>()) : entry.dump(), ", not a number"));
    }
  }
  return vector;
}

}  // namespace

absl::StatusOr<NamedVector> ParseJson(absl::string_view text, JsonKeys keys) {
  const std::string quoted = QuoteNumbers(internal::ToValidUtf8(text));
  Json document;
  try {
    document = Json::parse(quoted, nullptr, /*allow_exceptions=*/true, /*ignore_comments=*/true);
  } catch (const Json::parse_error& error) {
    const absl::string_view before = absl::string_view(quoted).substr(0, error.byte);
    return LineError(std::ranges::count(before, '\n') + 1, "this is not valid JSON");
  }
  if (!document.is_object()) return ReadEntries(&document);
  const absl::StatusOr<const Json*> member = FindVector(document, keys);
  if (!member.ok()) return member.status();
  return ReadEntries(*member);
}

}  // namespace graalopt::cli
