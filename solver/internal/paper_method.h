// Method "graal-paper": one epoch that never ends, unless an evaluation fails or the driver has a
// better point.

#ifndef GRAALOPT_SOLVER_INTERNAL_PAPER_METHOD_H_
#define GRAALOPT_SOLVER_INTERNAL_PAPER_METHOD_H_

#include "solver/internal/epoch.h"
#include "solver/internal/method.h"

namespace graalopt::internal {

class PaperMethod final : public Method {
 public:
  PaperMethod(Context& context, const Constants& constants, double initial_step)
      : context_(context),
        constants_(constants),
        initial_step_(initial_step),
        epoch_(context, /*distrust_values=*/false) {}

  void Start() override;
  const Vector& query() const override { return epoch_.query(); }
  const Point& anchor() const override { return epoch_.anchor(); }
  void Tell(const Outcome& outcome) override;
  void Fail() override;
  const MethodReport& report() const override { return report_; }
  const Vector* averaged_point() const override { return &output_; }
  void Visit(Archive& archive) override;

 private:
  void Begin(double step_size);

  Context& context_;
  const Constants constants_;
  const double initial_step_;
  Epoch epoch_;
  Vector output_;
  MethodReport report_;
};

}  // namespace graalopt::internal

#endif  // GRAALOPT_SOLVER_INTERNAL_PAPER_METHOD_H_
