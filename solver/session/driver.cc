// How the driver takes an evaluation.

#include "solver/session/driver.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <utility>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "solver/core/kernels.h"
#include "solver/session/validation.h"

namespace graalopt::internal {
namespace {

Context& Prepared(Context& context, const v1::Problem& problem) {
  context.domain = MakeDomain(problem, context.pool);
  context.names.assign(problem.variable_names().begin(), problem.variable_names().end());
  return context;
}

// Returns a warning if any entry had to move.
std::string MoveInside(const Context& context, Vector& x) {
  size_t moved = 0;
  std::string example;
  for (size_t i = 0; context.domain.composite() && i < x.size(); ++i) {
    const double inside = context.domain.Clamp(i, x[i]);
    if (inside != x[i] && moved++ == 0) {
      const std::string name =
          context.names.empty() ? absl::StrCat("entry ", i) : context.VariableName(i);
      example = absl::StrFormat("%s from %g to %g", name, x[i], inside);
    }
    x[i] = inside;
  }
  if (moved == 0) return "";
  return absl::StrCat("The start was outside the bounds and was moved inside: ", example,
                      moved > 1 ? absl::StrCat(", and ", moved - 1, " more.") : ".");
}

bool AllFinite(absl::Span<const double> entries) {
  return std::all_of(entries.begin(), entries.end(),
                     [](double entry) { return std::isfinite(entry); });
}

}  // namespace

Driver::Driver(const v1::Problem& problem, const v1::Options& options, PartsFactory make_parts)
    : context_(problem.initial_point_size()),
      recipe_{options, problem.loss(), problem.has_loss_scale() ? problem.loss_scale() : 1},
      make_parts_(make_parts),
      kind_(problem.answer_kind()),
      certificate_(Prepared(context_, problem), problem),
      own_query_(context_.pool.Copy(problem.initial_point())) {
  start_warning_ = MoveInside(context_, own_query_);
  Install(make_parts_(context_, recipe_, kind_));
  if (dimension() <= parts_.confirmation.most_dense) {
    context_.start.assign(query().begin(), query().end());
  }
}

void Driver::Install(Parts parts) {
  checker_.reset();
  parts_.method.reset();
  parts_ = std::move(parts);
  checker_.emplace(context_, *parts_.method, *parts_.oracle, certificate_, parts_.confirmation,
                   rules_);
}

const Vector& Driver::QueryVector() const {
  return difference_query_.empty() ? PointVector() : difference_query_;
}

const Vector& Driver::PointVector() const {
  if (phase_ == Phase::kMethod) return method().query();
  return phase_ == Phase::kProbe ? probing().query() : own_query_;
}

const Point& Driver::Anchor() const {
  if (phase_ == Phase::kMethod || phase_ == Phase::kRetry) return method().anchor();
  return phase_ == Phase::kProbe ? probing().anchor() : context_.best;
}

size_t Driver::batch_size() const {
  if (!difference_query_.empty()) return parts_.oracle->differences_left();
  return phase_ == Phase::kProbe && !parts_.oracle->takes_differences() ? probing().batch_size()
                                                                        : 1;
}

void Driver::WriteQuery(size_t index, absl::Span<double> point) const {
  if (index == 0) {
    std::copy_n(query().data(), dimension(), point.data());
  } else if (!difference_query_.empty()) {
    parts_.oracle->WriteDifference(index, point);
  } else {
    probing().WriteQuery(index, point);
  }
}

v1::AnswerKind Driver::KindOf(const Answer& answer) const {
  if (kind_ != v1::ANSWER_KIND_UNSPECIFIED) return kind_;
  if (!answer.residuals.empty()) {
    return answer.jacobian.empty() ? v1::ANSWER_KIND_RESIDUALS
                                   : v1::ANSWER_KIND_RESIDUALS_AND_JACOBIAN;
  }
  return answer.value_only ? v1::ANSWER_KIND_VALUE : v1::ANSWER_KIND_VALUE_AND_GRADIENT;
}

absl::Status Driver::CheckAnswer(const Answer& answer) const {
  const v1::AnswerKind kind = KindOf(answer);
  if (kind == kind_ || kind == v1::ANSWER_KIND_VALUE_AND_GRADIENT)
    return parts_.oracle->Check(answer);
  absl::Status status =
      CheckKindFits(HasResiduals(kind) ? "jacobian" : "value_only", kind, dimension());
  Context scratch(dimension());
  scratch.domain.dimension = dimension();
  status.Update(make_parts_(scratch, recipe_, kind).oracle->Check(answer));
  return status;
}

absl::Status Driver::Tell(const Answer& answer) {
  if (absl::Status status = CheckAnswer(answer); !status.ok()) return status;
  if (kind_ == v1::ANSWER_KIND_UNSPECIFIED) {
    if (!std::isfinite(answer.value.value_or(0)) || !AllFinite(answer.residuals)) {
      TellFailure(answer.residuals.empty() ? absl::StrCat("the value is ", *answer.value)
                                           : "a residual is not finite");
      return absl::OkStatus();
    }
    kind_ = KindOf(answer);
    if (kind_ != v1::ANSWER_KIND_VALUE_AND_GRADIENT) Install(make_parts_(context_, recipe_, kind_));
  }
  BeginEvaluation();
  if (difference_query_.empty()) {
    TakeValue(evaluations_, parts_.oracle->Read(PointVector(), answer));
  } else {
    TakeDifference(&answer, "");
  }
  UpdateEnding();
  return absl::OkStatus();
}

void Driver::TellFailure(absl::string_view message) {
  BeginEvaluation();
  if (difference_query_.empty()) {
    NoteFailure(message);
    FailPoint();
  } else {
    TakeDifference(nullptr, message);
  }
  UpdateEnding();
}

void Driver::BeginEvaluation() {
  ++evaluations_;
  in_batch_ = batch_size() > 1;
  inherited_averaged_point_ = {};
  latest_ = Row();
  latest_.earlier_restarts = method().report().restarts;
  if (!difference_query_.empty()) {
    latest_.kind = v1::STEP_KIND_DIFFERENCE;
    return;
  }
  ++points_;
  if (phase_ == Phase::kMethod || phase_ == Phase::kRetry) {
    latest_.kind = method().step_kind();
  } else if (phase_ == Phase::kStart) {
    latest_.kind = v1::STEP_KIND_START;
  } else if (phase_ != Phase::kInherited) {
    const bool step = phase_ == Phase::kProbe && checker_->confirmation().is_stepping();
    latest_.kind = step ? v1::STEP_KIND_NEWTON : v1::STEP_KIND_PROBE;
  }
}

void Driver::NoteFailure(absl::string_view message) {
  latest_.failed = true;
  last_failure_.assign(message.data(), message.size());
  failures_.Count();
}

// Takes a value that comes without derivatives.
void Driver::NoteValue(const Vector& x, double value) {
  failures_.EndStreak();
  const Point point = {.x = x,
                       .gradient = {},
                       .number = evaluations_,
                       .value = value,
                       .penalty = context_.domain.Penalty(x)};
  latest_.total = point.total();
  // Residuals are kept for the best point alone.
  if (Reported().number == 0 || (!HasResiduals(kind_) && point.total() < Reported().total())) {
    lowest_ = point;
  }
}

void Driver::TakeValue(int64_t number, const Reading& reading) {
  if (!std::isfinite(reading.value)) {
    NoteFailure(reading.fault);
    return FailPoint();
  }
  pending_ = {.x = PointVector(), .gradient = {}, .number = number, .value = reading.value};
  if (!parts_.oracle->takes_differences()) return TakeGradient();
  NoteValue(pending_.x, reading.value);
  if (lowest_.number == evaluations_) lowest_.number = number;
  if (phase_ == Phase::kStart) context_.sizes.Observe(pending_.x, context_.pool);
  const bool uphill = latest_.total > context_.best.total() + context_.statistics.value_noise();
  const bool no_gain = latest_.total >= context_.best.total() - context_.statistics.value_noise();
  if ((phase_ == Phase::kMethod && uphill && parts_.method->TellUphill(latest_.total)) ||
      (phase_ == Phase::kProbe && no_gain && probing().TellValue(reading.value))) {
    return Proceed();
  }
  parts_.oracle->BeginDifferences();
  AskDifference();
}

void Driver::TakeDifference(const Answer* answer, absl::string_view failure) {
  const Reading reading = parts_.oracle->TellDifference(answer);
  if (answer != nullptr && std::isfinite(reading.value)) {
    NoteValue(difference_query_, reading.value);
  } else {
    NoteFailure(answer == nullptr ? failure : reading.fault);
  }
  AskDifference();
}

void Driver::AskDifference() {
  difference_query_ = {};
  if (parts_.oracle->differences_left() == 0) return TakeGradient();
  difference_query_ = context_.pool.Take();
  parts_.oracle->WriteDifference(0, difference_query_.mutable_span());
}

void Driver::TakeGradient() {
  const absl::Span<const double> gradient = parts_.oracle->gradient();
  const bool told = !parts_.oracle->takes_differences();
  Point point = std::exchange(pending_, {});
  if (gradient.empty()) return FailPoint();
  point.gradient = phase_ == Phase::kStart ? context_.pool.Copy(gradient) : context_.pool.Take();
  const SecantPair pair =
      Absorb(context_.domain, phase_ == Phase::kStart ? point : Anchor(), gradient.data(), point);
  if (!std::isfinite(pair.start_slope + pair.end_slope + point.total())) {
    const auto* bad = std::find_if_not(gradient.begin(), gradient.end(),
                                       [](double entry) { return std::isfinite(entry); });
    if (told) {
      NoteFailure(bad == gradient.end()
                      ? "the value or the gradient is too large to work with"
                      : absl::StrCat("gradient[", bad - gradient.begin(), "] is ", *bad));
    }
    return FailPoint();
  }
  if (told) {
    latest_.total = point.total();
    latest_.optimality_norm = point.optimality_norm;
  }
  if (phase_ == Phase::kStart) return AcceptStart(std::move(point));
  if (phase_ != Phase::kBestAgain && IsSentinel(point, pair, context_)) {
    if (told) {
      NoteFailure(absl::StrCat("the value, ", point.value,
                               ", does not fit its gradient and is taken for a stand-in"));
    }
    return FailPoint();
  }
  failures_.EndStreak();
  failures_.NoteSuccess();
  Accept(point, pair);
}

void Driver::Accept(const Point& point, const SecantPair& pair) {
  if (phase_ == Phase::kBestAgain) {
    SetBest(point);
    Certify(point, {});
    return Proceed();
  }
  const bool is_probe = phase_ == Phase::kProbe && !checker_->confirmation().is_stepping();
  if (!is_probe) context_.statistics.Observe(point, pair, context_.best);
  const double gain = OfferBest(point, pair);
  const Outcome outcome = {point, pair, /*improved=*/gain >= 0, std::max(gain, 0.0)};
  if (phase_ == Phase::kProbe) {
    probing().Tell(outcome);
  } else if (phase_ != Phase::kInherited) {
    parts_.method->Tell(outcome);
  } else if (outcome.improved) {
    parts_.method->Start(nullptr);
  }
  MethodReport report = method().report();
  if (phase_ != Phase::kMethod && phase_ != Phase::kRetry) report.plane_weight = 0;
  Certify(point, report);
  // Under noise the best point wanders, which is no progress. Exact values may hide a gain, though.
  const double noise = context_.statistics.value_noise();
  const double rounding = RoundingNoise(pair.value_size);
  const bool clear = outcome.gain > noise ||
                     (std::abs(pair.value_change) <= rounding && noise <= kClearOfNoise * rounding);
  Proceed(outcome.improved && clear && !is_probe ? pair.distance : 0);
}

void Driver::AcceptStart(Point point) {
  failures_.EndStreak();
  Domain& domain = context_.domain;
  const bool first = context_.best.number == 0 && skipped_ == 0;
  if (first && !domain.scale_is_given && method().traits().takes_start_scale) {
    domain.SetScale(ScaleFromStart(domain, point.x, point.gradient, context_.pool), context_.pool);
    if (domain.scaled()) Absorb(domain, point, point.gradient.data(), point);
  }
  SetBest(point);
  BeginFromBest();
  Certify(point, method().report());
  if (!first || !recipe_.options.check_gradient()) return Proceed();
  Obey(checker_->CheckGradientStrictly(points_));
}

void Driver::BeginFromBest() {
  least_total_ = context_.best.total();
  context_.sizes.Observe(context_.best.x, context_.pool);
  context_.statistics.ObserveStart(context_.best);
  parts_.method->Start(nullptr);
}

// Where the values cannot tell two points apart, their gradients decide. Returns how far F fell, or
// a negative number if the point is not the new best.
double Driver::OfferBest(const Point& point, const SecantPair& pair) {
  const Point& best = context_.best;
  const double noise = context_.statistics.value_noise();
  double rise = (point.value - best.value) + (point.penalty - best.penalty);
  if (phase_ == Phase::kProbe && -rise <= probing().LeastGain(pair)) return -1;
  if (std::abs(rise) <= noise) {
    // Ties must not add up to a climb.
    if (rise > 0 && point.total() > least_total_ + 2 * noise) return -1;
    rise = (Anchor().number == best.number ? pair : Compare(context_.domain, best, point))
               .Rise(kInfinity);
  }
  if (!(rise < 0 || (rise == 0 && point.optimality_norm < best.optimality_norm))) return -1;
  SetBest(point);
  return std::abs(rise);
}

void Driver::SetBest(const Point& point) {
  context_.best = point;
  least_total_ = std::min(least_total_, point.total());
  if (point.total() <= lowest_.total() || HasResiduals(kind_)) lowest_ = {};
  parts_.oracle->NoteBest();
}

void Driver::Certify(const Point& point, const MethodReport& report) {
  if (parts_.oracle->takes_differences()) {
    certificate_.ObserveInexact(point, parts_.oracle->gradient_error());
  } else {
    certificate_.Observe(point, report);
  }
}

// The point, or its gradient, could not be had.
void Driver::FailPoint() {
  latest_failed_point_ = points_;
  if (phase_ == Phase::kStart) {
    bad_start_ = true;
  } else if (phase_ != Phase::kMethod && phase_ != Phase::kRetry) {
    if (phase_ == Phase::kProbe) probing().Fail();
    Proceed();
  } else if (failures_.ShouldRetry()) {
    Vector nearer = context_.pool.Take();
    Interpolate(context_.domain, method().anchor().x, PointVector(), kRetryFraction, nearer);
    own_query_ = std::move(nearer);
    phase_ = Phase::kRetry;
  } else {
    parts_.method->Fail();
    Proceed();
  }
}

void Driver::Proceed(double moved) {
  // Now and then is enough, and a pass over x would otherwise cost a third of a step.
  if (std::has_single_bit(static_cast<uint64_t>(points_))) {
    context_.sizes.Observe(context_.best.x, context_.pool);
  }
  own_query_ = {};
  Obey(checker_->Review({points_, latest_failed_point_, moved}));
}

void Driver::Obey(TerminationChecker::Order order) {
  using Order = TerminationChecker::Order;
  phase_ = order == Order::kProbe ? Phase::kProbe : Phase::kMethod;
  if (order == Order::kRestart) parts_.method->Start(checker_->model());
  if (order != Order::kDifferences) return;
  phase_ = Phase::kBestAgain;
  own_query_ = context_.best.x;
  if (!parts_.oracle->Revisit()) return;
  pending_ = context_.best;
  parts_.oracle->BeginDifferences();
  AskDifference();
}

absl::Status Driver::SetStoppingRules(const v1::StoppingRules& rules) {
  absl::Status status = ValidateRules(rules, certificate_.possible());
  if (!status.ok()) return status;
  if (ReasonFor(inherited_ending_) != v1::TERMINATION_REASON_CONVERGED ||
      rules.point_tolerance() != rules_.point_tolerance() ||
      rules.gap_tolerance() != rules_.gap_tolerance() ||
      rules.has_gradient_tolerance() != rules_.has_gradient_tolerance() ||
      rules.gradient_tolerance() != rules_.gradient_tolerance()) {
    inherited_ending_ = Ending::kNone;
  }
  if (ending_ == Ending::kFailingStreak) failures_.EndStreak();
  rules_ = rules;
  stopped_ = bad_start_ = false;
  checker_->Reopen();
  UpdateEnding();
  return absl::OkStatus();
}

void Driver::Stop() {
  stopped_ = stopped_ || !finished();
  UpdateEnding();
}

}  // namespace graalopt::internal
