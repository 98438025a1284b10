#include "server/sessions/definition.h"

#include <algorithm>
#include <array>
#include <charconv>
#include <cstddef>
#include <limits>
#include <memory>
#include <optional>
#include <string>

#include "absl/strings/str_cat.h"
#include "absl/strings/strip.h"
#include "absl/time/clock.h"
#include "google/protobuf/text_format.h"
#include "server/errors.h"
#include "server/sessions/identifiers.h"
#include "solver/field_error.h"

namespace graalopt::server {
namespace {

using google::protobuf::FieldDescriptor;
using google::protobuf::Message;
using Doubles = google::protobuf::RepeatedField<double>;

struct VectorField {
  absl::string_view name;
  const Doubles& (v1::Problem::*get)() const;
  Doubles* (v1::Problem::*get_mutable)();
  double default_entry;
};

constexpr double kInfinity = std::numeric_limits<double>::infinity();
const std::array<VectorField, 5> kVectorFields = {{
    {"initial_point", &v1::Problem::initial_point, &v1::Problem::mutable_initial_point, 0},
    {"lower_bounds", &v1::Problem::lower_bounds, &v1::Problem::mutable_lower_bounds, -kInfinity},
    {"upper_bounds", &v1::Problem::upper_bounds, &v1::Problem::mutable_upper_bounds, kInfinity},
    {"l1_weights", &v1::Problem::l1_weights, &v1::Problem::mutable_l1_weights, 0},
    {"variable_scale", &v1::Problem::variable_scale, &v1::Problem::mutable_variable_scale, 1},
}};

std::string Shortest(double value) {
  std::array<char, 32> text{};
  return {text.data(), std::to_chars(text.data(), text.data() + text.size(), value).ptr};
}

std::string Contrast(absl::string_view what, absl::string_view wanted, absl::string_view existing) {
  return absl::StrCat(what, " is ", wanted, " in this request, but ", existing, " in the session");
}

absl::Status Differs(absl::string_view id, absl::string_view contrast, absl::string_view advice) {
  return absl::AlreadyExistsError(absl::StrCat(
      "session ", Quoted(id), " already exists and differs: ", contrast, ". ", advice));
}

std::string Describe(const Message& message, const FieldDescriptor* field) {
  if (field->has_presence() && !message.GetReflection()->HasField(message, field)) return "not set";
  std::string text;
  google::protobuf::TextFormat::PrintFieldValueToString(message, field, /*index=*/-1, &text);
  return text;
}

// The first single-valued field that differs, in words.
std::optional<std::string> ScalarDifference(absl::string_view path, const Message& wanted,
                                            const Message& existing) {
  for (int i = 0; i < wanted.GetDescriptor()->field_count(); ++i) {
    const FieldDescriptor* field = wanted.GetDescriptor()->field(i);
    if (field->is_repeated() || field->message_type() != nullptr) continue;
    const std::string here = Describe(wanted, field);
    const std::string there = Describe(existing, field);
    if (here != there) return Contrast(absl::StrCat(path, ".", field->name()), here, there);
  }
  return std::nullopt;
}

std::optional<std::string> OptionsDifference(v1::Options wanted, v1::Options existing) {
  for (v1::Options* options : {&wanted, &existing}) {
    if (options->method() == v1::METHOD_UNSPECIFIED) options->set_method(v1::METHOD_GRAAL);
  }
  if (auto difference = ScalarDifference("options", wanted, existing)) return difference;
  return ScalarDifference("options.paper_constants", wanted.paper_constants(),
                          existing.paper_constants());
}

std::optional<std::string> VectorDifference(const VectorField& field, const Doubles& wanted,
                                            const Doubles& existing, int dimension) {
  const std::string name = absl::StrCat("problem.", field.name);
  if (wanted.size() > 1 && wanted.size() != dimension) {
    return Contrast(absl::StrCat("the length of ", name), absl::StrCat(wanted.size()),
                    absl::StrCat(existing.size()));
  }
  const auto entry = [&field](const Doubles& entries, int i) {
    return entries.empty() ? field.default_entry : entries[std::min(i, entries.size() - 1)];
  };
  for (int i = 0; i < dimension; ++i) {
    if (entry(wanted, i) == entry(existing, i)) continue;
    return Contrast(absl::StrCat(name, "[", i, "]"), Shortest(entry(wanted, i)),
                    Shortest(entry(existing, i)));
  }
  return std::nullopt;
}

bool HasSameVectorBytes(const stored::Definition& definition, const v1::Problem& problem) {
  const std::vector<absl::Span<const double>> vectors = ProblemVectors(problem);
  return std::equal(vectors.begin(), vectors.end(), definition.problem_vectors().begin(),
                    definition.problem_vectors().end(),
                    [](absl::Span<const double> entries, const stored::VectorDigest& digest) {
                      return static_cast<int64_t>(entries.size()) == digest.size() &&
                             VectorChecksum(entries) == digest.checksum();
                    });
}

std::optional<std::string> DifferenceBesideVectors(const stored::Definition& existing,
                                                   const v1::Session& wanted) {
  const int64_t dimension = wanted.problem().initial_point_size();
  if (dimension != DimensionOf(existing)) {
    return Contrast("the length of problem.initial_point", absl::StrCat(dimension),
                    absl::StrCat(DimensionOf(existing)));
  }
  if (auto difference = ScalarDifference("problem", wanted.problem(), existing.problem())) {
    return difference;
  }
  return OptionsDifference(wanted.options(), existing.options());
}

}  // namespace

std::vector<absl::Span<const double>> ProblemVectors(const v1::Problem& problem) {
  std::vector<absl::Span<const double>> vectors;
  vectors.reserve(kVectorFields.size());
  for (const VectorField& field : kVectorFields) vectors.emplace_back((problem.*field.get)());
  return vectors;
}

stored::Definition MakeDefinition(const v1::Session& session) {
  const v1::Problem& problem = session.problem();
  stored::Definition definition;
  definition.set_nonce(RandomNonce());
  if (problem.has_solution_radius()) {
    definition.mutable_problem()->set_solution_radius(problem.solution_radius());
  }
  if (problem.has_strong_convexity()) {
    definition.mutable_problem()->set_strong_convexity(problem.strong_convexity());
  }
  for (const absl::Span<const double> entries : ProblemVectors(problem)) {
    stored::VectorDigest* digest = definition.add_problem_vectors();
    digest->set_size(static_cast<int64_t>(entries.size()));
    digest->set_checksum(VectorChecksum(entries));
  }
  *definition.mutable_options() = session.options();
  *definition.mutable_initial_stopping_rules() = session.stopping_rules();
  definition.set_create_time_micros(absl::ToUnixMicros(absl::Now()));
  definition.DiscardUnknownFields();
  return definition;
}

int64_t DimensionOf(const stored::Definition& definition) {
  return definition.problem_vectors().empty() ? 0 : definition.problem_vectors(0).size();
}

absl::StatusOr<v1::Problem> ReadProblem(SessionReader& reader) {
  const stored::Definition& definition = reader.info().definition;
  if (static_cast<size_t>(definition.problem_vectors_size()) != kVectorFields.size()) {
    return absl::DataLossError("its definition does not list the problem's vectors");
  }
  v1::Problem problem = definition.problem();
  for (size_t i = 0; i < kVectorFields.size(); ++i) {
    Doubles& entries = *(problem.*kVectorFields[i].get_mutable)();
    entries.Resize(static_cast<int>(definition.problem_vectors(static_cast<int>(i)).size()), 0);
    if (entries.empty()) continue;
    absl::Status status =
        reader.ReadProblemVector(i, absl::MakeSpan(entries.mutable_data(), entries.size()));
    if (!status.ok()) return status;
  }
  return problem;
}

absl::Status CheckSameDefinition(Store& store, const SessionInfo& existing,
                                 const v1::Session& wanted) {
  constexpr absl::string_view kAdvice = "Use another session id, or delete that session";
  if (const auto difference = DifferenceBesideVectors(existing.definition, wanted)) {
    return Differs(existing.id, *difference, kAdvice);
  }
  if (HasSameVectorBytes(existing.definition, wanted.problem())) return absl::OkStatus();

  const absl::StatusOr<std::unique_ptr<SessionReader>> reader = store.Read(existing.uid);
  if (!reader.ok()) return reader.status();
  const absl::StatusOr<v1::Problem> problem = ReadProblem(**reader);
  if (!problem.ok()) return problem.status();
  for (const VectorField& field : kVectorFields) {
    if (const auto difference =
            VectorDifference(field, (wanted.problem().*field.get)(), ((*problem).*field.get)(),
                             problem->initial_point_size())) {
      return Differs(existing.id, *difference, kAdvice);
    }
  }
  return absl::OkStatus();
}

absl::Status CheckSameRules(absl::string_view id, const v1::StoppingRules& existing,
                            const v1::StoppingRules& wanted) {
  v1::StoppingRules merged = existing;
  merged.MergeFrom(wanted);
  const std::optional<std::string> difference =
      ScalarDifference("stopping_rules", merged, existing);
  if (!difference.has_value()) return absl::OkStatus();
  return Differs(id, *difference, "Set update_stopping_rules to change the session's rules");
}

absl::StatusOr<v1::StoppingRules> UpdatedRules(v1::StoppingRules rules, v1::StoppingRules changes,
                                               const google::protobuf::FieldMask& mask) {
  changes.DiscardUnknownFields();
  if (mask.paths().empty()) rules.MergeFrom(changes);
  for (int i = 0; i < mask.paths_size(); ++i) {
    absl::string_view path = mask.paths(i);
    if (path == "*" || path == "stopping_rules") {
      rules = changes;
      continue;
    }
    const FieldDescriptor* field =
        absl::ConsumePrefix(&path, "stopping_rules.")
            ? v1::StoppingRules::descriptor()->FindFieldByName(std::string(path))
            : nullptr;
    if (field == nullptr) {
      return InvalidField(absl::StrCat("update_mask.paths[", i, "]"),
                          absl::StrCat("is ", Quoted(mask.paths(i)),
                                       ", but only \"stopping_rules\" and its fields, such as "
                                       "\"stopping_rules.max_evaluations\", can be updated"));
    }
    v1::StoppingRules source = changes;
    v1::StoppingRules::GetReflection()->SwapFields(&rules, &source, {field});
  }
  return rules;
}

}  // namespace graalopt::server
