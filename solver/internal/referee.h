// Decides when a run ends and why, and when it takes probes to know.

#ifndef GRAALOPT_SOLVER_INTERNAL_REFEREE_H_
#define GRAALOPT_SOLVER_INTERNAL_REFEREE_H_

#include <cstdint>

#include "graalopt/v1/problem.pb.h"
#include "solver/internal/audit.h"
#include "solver/internal/certificate.h"
#include "solver/internal/convergence.h"
#include "solver/internal/ending.h"
#include "solver/internal/failures.h"

namespace graalopt::internal {

// Where a run stands.
struct RunState {
  const Context& context;
  const Certificate& certificate;
  const FailureRecord& failures;
  const MethodReport& report;
  const int64_t& evaluations;
  // The method only averages, so it nears bounds and zeros but never lands on them.
  bool only_averages;
};

class Referee {
 public:
  // What to evaluate next.
  enum class Order : uint8_t {
    kGoOn,     // The method's query.
    kAudit,    // An audit, to be reported to NoteAudit.
    kSnap,     // A proximal step that puts nearly active entries on their bounds or zeros.
    kRestart,  // The method's query after a new Start.
  };

  explicit Referee(const RunState& run) : run_(run) {}

  // Also lifts a stop and a diagnosis. Takes effect through ending(); never orders anything.
  void SetRules(const v1::StoppingRules& rules);
  void RestoreRules(const v1::StoppingRules& rules) { rules_ = rules; }
  const v1::StoppingRules& rules() const { return rules_; }

  void Stop() { stopped_ = true; }
  void Diagnose(Ending diagnosis) { diagnosis_ = diagnosis; }

  // Evaluations that were skipped do not count towards a stall.
  void Skip() { stall_.Reset(run_.evaluations); }

  // Call after each evaluation that leaves no audit running. Budgets play no part in it, so they
  // never change the queries.
  Order Review();

  void NoteAudit(const AuditFindings& findings);

  Ending ending() const;
  double estimated_error() const { return EstimateError(run_.context, run_.report, findings_); }
  const AuditFindings& findings() const { return findings_; }

  void Visit(Archive& archive);

 private:
  enum class Purpose : uint8_t { kSuspicion = 0, kConfirmation = 1, kStall = 2 };

  bool runs_to_budget() const;
  bool uses_default_rule() const;
  double point_tolerance() const;

  // The tolerance that the best point meets, if any, and whether that can be believed yet.
  Ending MetTolerance() const;
  bool IsConfirmed(Ending tolerance) const;

  Order OrderAudit(Purpose purpose);
  Order ReviewStall();

  RunState run_;
  v1::StoppingRules rules_;
  StallWatch stall_;
  Purpose purpose_ = Purpose::kSuspicion;
  AuditFindings findings_;         // Of the last audit that was more than a suspicion.
  int64_t audited_ = 0;            // The number of the point that they are about.
  int64_t exhausted_ = 0;          // The number of the point on which the run could not improve.
  int64_t next_confirmation_ = 0;  // After one has failed, the run gets this long to improve.
  int64_t next_snap_ = 200;        // For a method that only averages.
  int64_t stall_snap_ = 0;         // The evaluation at which a stall was last met with a snap.
  double shaken_value_ = kInfinity;
  bool snapped_ = false;
  bool stopped_ = false;
  Ending diagnosis_ = Ending::kNone;
};

}  // namespace graalopt::internal

#endif  // GRAALOPT_SOLVER_INTERNAL_REFEREE_H_
