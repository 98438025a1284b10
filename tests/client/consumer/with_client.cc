// Minimizes the sum of i (x_i - i)^2 / 2 and prints the point. Given a session's ID, it leaves that
// session open after five evaluations.

#include <iostream>

#include "graalopt/minimize.h"

int main(int argc, char** argv) {
  graalopt::MinimizeOptions options;
  if (argc > 1) options.session.id = argv[1];
  int calls = 0;
  const auto bowl = [&](absl::Span<const double> x,
                        absl::Span<double> gradient) -> absl::StatusOr<double> {
    if (argc > 1 && ++calls > 5) return absl::CancelledError("left open");
    double value = 0;
    for (size_t i = 0; i < x.size(); ++i) {
      const auto minimum = static_cast<double>(i + 1);
      gradient[i] = minimum * (x[i] - minimum);
      value += gradient[i] * (x[i] - minimum) / 2;
    }
    return value;
  };
  const auto result = graalopt::Minimize(bowl, {0, 0, 0}, options);
  if (!result.ok()) {
    std::cout << result.status().message() << "\n";
    return 0;
  }
  for (const double entry : result->point()) std::cout << entry << "\n";
  return result->success() ? 0 : 1;
}
