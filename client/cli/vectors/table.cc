#include <algorithm>
#include <optional>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"
#include "client/cli/output/text.h"
#include "client/cli/vectors/formats.h"
#include "client/cli/vectors/layout.h"
#include "client/cli/vectors/numbers.h"
#include "client/cli/vectors/rows.h"
#include "client/cpp/internal/status_macros.h"

namespace graalopt::cli {
namespace {

// Whether the whole part of `word` is in groups of three digits, as in 12,345.6 for a comma.
bool HasDigitGroups(absl::string_view word, char mark) {
  word.remove_prefix(std::min(word.find_first_not_of("+-"), word.size()));
  word = word.substr(0, word.find(mark == ',' ? '.' : ','));
  const size_t first = word.find(mark);
  if (first == 0 || first > 3 || word[0] == '0' || (word.size() - first) % 4 != 0) return false;
  for (size_t i = 0; i < word.size(); ++i) {
    const bool is_mark_place = i >= first && (i - first) % 4 == 0;
    if (is_mark_place ? word[i] != mark : !absl::ascii_isdigit(word[i])) return false;
  }
  return true;
}

std::optional<double> ParseWithDecimalComma(absl::string_view word) {
  return ParseNumber(absl::StrReplaceAll(word, {{",", "."}}));
}

// Refuses a row, split at its commas, that also makes sense with each comma inside a number.
absl::Status CheckCommasSeparate(const Row& row) {
  absl::string_view example;
  for (absl::string_view word :
       absl::StrSplit(row.text, absl::ByAnyChar(" \t"), absl::SkipEmpty())) {
    word = word.substr(0, word.find_last_not_of(',') + 1);
    const bool has_comma = absl::StrContains(word, ',');
    const bool is_grouped = has_comma && absl::StrContains(word, '.') &&
                            std::ranges::count(word, ',') == 1 &&
                            ((HasDigitGroups(word, '.') && word.rfind('.') < word.find(',')) ||
                             HasDigitGroups(word, ','));
    if (!is_grouped && !ParseWithDecimalComma(word)) return absl::OkStatus();
    if (has_comma && word[0] != ',' && example.empty()) example = word;
  }
  if (example.empty()) return absl::OkStatus();
  return LineError(row.line,
                   Quote(example) +
                       " is ambiguous: the comma could be a decimal comma or a separator. "
                       "Write decimals with a point, or put a space after each comma");
}

// Collects the entries. A comma inside a cell is a decimal comma, unless the table as a whole
// leaves room for another reading.
class Entries {
 public:
  absl::Status Add(absl::string_view cell, size_t line) {
    if (cell.empty()) return LineError(line, "a number is missing: a cell is empty");
    const bool has_comma = absl::StrContains(cell, ',');
    const std::optional<double> number =
        has_comma ? ParseWithDecimalComma(cell) : ParseNumber(cell);
    if (!number) {
      const bool may_be_grouped = has_comma && std::ranges::none_of(cell, absl::ascii_isalpha);
      return LineError(line, absl::StrCat(Quote(cell), " is not a number",
                                          may_be_grouped ? ". Write it without digit groups" : ""));
    }
    values_.push_back(*number);
    has_point_ |= absl::StrContains(cell, '.');
    if (has_comma && first_comma_.empty()) {
      first_comma_ = cell;
      first_comma_line_ = line;
    }
    has_sure_comma_ |= has_comma && !HasDigitGroups(cell, ',');
    return absl::OkStatus();
  }

  absl::StatusOr<std::vector<double>> Finish() && {
    if (first_comma_.empty() || (has_sure_comma_ && !has_point_)) return std::move(values_);
    return LineError(
        first_comma_line_,
        absl::StrCat(Quote(first_comma_), " is ambiguous: ",
                     has_point_ ? "it has a comma, but other numbers have a point"
                                : "the comma could be a decimal comma or mark thousands",
                     ". Write decimals with a point, and no digit groups"));
  }

 private:
  std::vector<double> values_;
  absl::string_view first_comma_;
  size_t first_comma_line_ = 0;
  bool has_point_ = false;
  bool has_sure_comma_ = false;
};

}  // namespace

absl::StatusOr<NamedVector> ParseTable(absl::string_view text) {
  const std::vector<Row> rows = SplitRows(text);
  if (rows.empty()) return NamedVector();
  const absl::StatusOr<Layout> layout = FindLayout(rows);
  if (!layout.ok()) return layout.status();

  Entries entries;
  const Row* wide_row = nullptr;
  for (const Row& row : layout->data) {
    const bool matches_header =
        layout->header != nullptr && layout->header->cells.size() == row.cells.size();
    if (row.separator == ',' && !matches_header) GRAALOPT_RETURN_IF_ERROR(CheckCommasSeparate(row));
    if (row.cells.size() <= layout->skipped_cells) {
      return LineError(row.line, Quote(row.text) + " has fewer cells than the lines above it");
    }
    const absl::Span<const absl::string_view> cells = layout->DataCells(row);
    for (const absl::string_view cell : cells) {
      absl::Status added = entries.Add(cell, row.line);
      if (added.ok()) continue;
      if (&row != layout->data.data() || layout->data.size() == 1) return added;
      return absl::InvalidArgumentError(
          absl::StrCat(added.message(), ". If the line is a title or a header, start it with #"));
    }
    if (cells.size() > 1 && wide_row == nullptr) wide_row = &row;
  }
  if (wide_row != nullptr && layout->data.size() > 1) {
    return LineError(wide_row->line,
                     "there are several numbers here and more on other lines, but a vector is one "
                     "row or one column");
  }
  absl::StatusOr<std::vector<double>> values = std::move(entries).Finish();
  if (!values.ok()) return values.status();
  return NamedVector{.values = *std::move(values), .names = layout->Names()};
}

}  // namespace graalopt::cli
