// Keeps users' text from acting as anything but text.

#ifndef GRAALOPT_CLIENT_CLI_OUTPUT_TEXT_H_
#define GRAALOPT_CLIENT_CLI_OUTPUT_TEXT_H_

#include <string>

#include "absl/strings/string_view.h"

namespace graalopt::cli {

// One line of valid UTF-8, in which characters that would steer a terminal are spelled out.
std::string Printable(absl::string_view text);

// The start of `text` in double quotes, for a message.
std::string Quote(absl::string_view text);

// A printable CSV cell. A leading apostrophe keeps a spreadsheet from running it as a formula.
std::string CsvCell(absl::string_view text);

}  // namespace graalopt::cli

#endif  // GRAALOPT_CLIENT_CLI_OUTPUT_TEXT_H_
