#include <algorithm>
#include <optional>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "absl/types/span.h"
#include "client/cli/output/text.h"
#include "client/cli/vectors/formats.h"
#include "client/cli/vectors/numbers.h"
#include "client/cli/vectors/rows.h"
#include "client/cpp/internal/status_macros.h"

namespace graalopt::cli {
namespace {

using Cells = absl::Span<const absl::string_view>;

// Whether a cell stands where a number should. Taking it for a header would drop an entry.
bool IsData(absl::string_view cell) {
  for (absl::string_view missing : {"", "-", "?", "n/a", "null", "none", "missing"}) {
    if (absl::EqualsIgnoreCase(cell, missing)) return true;
  }
  for (absl::string_view decoration : {"(", "$", "\u20AC", "\u00A3", "\u2013", "\"", "'", "="}) {
    absl::ConsumePrefix(&cell, decoration);
  }
  return absl::StartsWith(cell, "#") || absl::StartsWith(cell, "****") || StartsLikeNumber(cell);
}

size_t CountLeadingBlanks(Cells cells) {
  return std::ranges::find_if_not(cells, &absl::string_view::empty) - cells.begin();
}

bool StartsWithData(const Row& row) {
  return IsData(row.cells[std::min(CountLeadingBlanks(row.cells), row.cells.size() - 1)]);
}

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
      return LineError(line, absl::StrCat(Quote(cell), " is not a number",
                                          has_comma ? ". Write it without digit groups" : ""));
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

// Where the numbers are.
struct Layout {
  absl::Span<const Row> data;

  // The line above the data, if it has as many cells.
  const Row* header = nullptr;

  // How many cells of each row are labels or margin.
  size_t skipped_cells = 0;
};

absl::StatusOr<Layout> FindLayout(absl::Span<const Row> rows) {
  // pandas and R leave the corner above their row labels empty, and may number the columns.
  const bool has_corner = rows.size() > 1 && rows[0].cells.size() > 1 && rows[0].cells[0].empty() &&
                          rows[1].cells.size() == rows[0].cells.size() && !rows[1].cells[0].empty();
  if (has_corner) return Layout{.data = rows.subspan(1), .header = rows.data(), .skipped_cells = 1};

  Layout layout;
  const Row* first = std::ranges::find_if(rows, StartsWithData);
  if (first == rows.end()) {
    first = std::ranges::find_if(rows, [](const Row& row) {
      return row.separator != ' ' && row.cells.size() > 1 && StartsLikeNumber(row.cells[1]);
    });
    if (first == rows.end())
      return LineError(rows[0].line, Quote(rows[0].text) + " is not a number");
    layout.skipped_cells = 1;
  }
  for (const Row& title : absl::MakeSpan(rows.begin(), first)) {
    const auto numbers = std::ranges::count_if(title.cells, StartsLikeNumber);
    if (2 * static_cast<size_t>(numbers) <= title.cells.size()) continue;
    return LineError(
        title.line,
        Quote(title.text) + " could be a title or data. If it is a title, start it with #");
  }
  layout.data = absl::MakeSpan(first, rows.end());
  if (first != rows.begin() && first[-1].separator == first->separator &&
      first[-1].cells.size() == first->cells.size()) {
    layout.header = first - 1;
  }
  // Blank cells on the left are a margin only if another line has them too.
  if (const Row* other = layout.data.size() > 1 ? first + 1 : layout.header) {
    layout.skipped_cells +=
        std::min(CountLeadingBlanks(first->cells), CountLeadingBlanks(other->cells));
  }
  if (layout.skipped_cells == 0 && first->separator == '\t' && layout.header == nullptr) {
    layout.skipped_cells = CountLeadingBlanks(first->cells);  // An indented row.
  }
  return layout;
}

// The cells of `row` that should hold numbers. One that has a name above it must.
Cells DataCells(const Row& row, const Layout& layout) {
  const auto has_name = [&](size_t column) {
    return layout.header != nullptr && layout.data.size() == 1 &&
           !layout.header->cells[column].empty();
  };
  size_t end = row.cells.size();
  const size_t begin = std::min(layout.skipped_cells, end - 1);
  while (end > begin + 1 && row.cells[end - 1].empty() && !has_name(end - 1)) --end;
  return Cells(row.cells).subspan(begin, end - begin);
}

}  // namespace

absl::StatusOr<std::vector<double>> ParseTable(absl::string_view text) {
  const std::vector<Row> rows = SplitRows(text);
  if (rows.empty()) return std::vector<double>();
  const absl::StatusOr<Layout> layout = FindLayout(rows);
  if (!layout.ok()) return layout.status();

  Entries entries;
  for (const Row& row : layout->data) {
    const bool matches_header =
        layout->header != nullptr && layout->header->cells.size() == row.cells.size();
    if (row.separator == ',' && !matches_header) GRAALOPT_RETURN_IF_ERROR(CheckCommasSeparate(row));
    if (row.cells.size() <= layout->skipped_cells) {
      return LineError(row.line, Quote(row.text) + " has fewer cells than the lines above it");
    }
    const Cells cells = DataCells(row, *layout);
    for (const absl::string_view cell : cells)
      GRAALOPT_RETURN_IF_ERROR(entries.Add(cell, row.line));
    if (layout->data.size() > 1 && cells.size() > 1) {
      return LineError(row.line,
                       absl::StrCat("there are ", cells.size(), " numbers here and more on other ",
                                    "lines, but a vector is one row or one column"));
    }
  }
  return std::move(entries).Finish();
}

}  // namespace graalopt::cli
