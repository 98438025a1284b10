// Numbers as text, read and written without losing a bit.

#ifndef GRAALOPT_CLIENT_CLI_VECTORS_NUMBERS_H_
#define GRAALOPT_CLIENT_CLI_VECTORS_NUMBERS_H_

#include <optional>
#include <string>

#include "absl/strings/string_view.h"
#include "absl/types/span.h"

namespace graalopt::cli {

// Reads the whole of `word` as one number, in any locale. Besides C's forms it knows Fortran's
// (1.0D+00, 1.0-100) and the common spellings of NaN and infinity.
std::optional<double> ParseNumber(absl::string_view word);

// Whether `word` is a number, or a slip of one such as "1.5x".
bool StartsLikeNumber(absl::string_view word);

// The shortest text that reads back as the same double.
std::string FormatNumber(double number);

// FormatNumber of each, with spaces between and a newline at the end.
std::string FormatLine(absl::Span<const double> numbers);

}  // namespace graalopt::cli

#endif  // GRAALOPT_CLIENT_CLI_VECTORS_NUMBERS_H_
