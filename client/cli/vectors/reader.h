// Reads vectors as people save them, and evaluations as programs print them. What could mean two
// things is never guessed: it is INVALID_ARGUMENT, with the line and a way to write it instead.

#ifndef GRAALOPT_CLIENT_CLI_VECTORS_READER_H_
#define GRAALOPT_CLIENT_CLI_VECTORS_READER_H_

#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"

namespace graalopt::cli {

// The content of a file: text with one row or one column, JSON, or .npy. Never an empty vector.
absl::StatusOr<std::vector<double>> ParseVector(absl::string_view bytes);

// A flag's value: a file's path, "-" for standard input, or the numbers themselves.
absl::StatusOr<std::vector<double>> ReadVector(const std::string& argument);

// The outcome of one evaluation.
struct Answer {
  // If set, the rest is not.
  std::optional<std::string> failure;
  double value = 0;
  std::vector<double> gradient;
};

// The value and then the gradient, over any number of lines; or "fail" and a message.
absl::StatusOr<Answer> ParseAnswer(absl::string_view bytes);

// Whether a line of text is blank or a comment.
bool HoldsNoData(absl::string_view line);

}  // namespace graalopt::cli

#endif  // GRAALOPT_CLIENT_CLI_VECTORS_READER_H_
