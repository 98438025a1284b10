#include "graalopt/client.h"

#include <cmath>
#include <thread>

#include "tests/client/fixture.h"

namespace graalopt {
namespace {

using ::absl::StatusCode;
using ClientTest = StartedServerTest;

std::vector<v1::Evaluation> History(const Client& client, const std::string& name) {
  std::vector<v1::Evaluation> history;
  EXPECT_TRUE(IsOk(client.ListEvaluations(name, [&](const v1::Evaluation& evaluation) {
    history.push_back(evaluation);
    return true;
  })));
  return history;
}

TEST_F(ClientTest, AskAndTellReachTheMinimumAfterTheClientIsGone) {
  Session session = MakeClient().OpenSession(BowlSpec("fit")).value();
  EXPECT_EQ(session.name(), "sessions/fit");
  std::vector<double> gradient(3);
  while (!session.finished()) {
    ASSERT_EQ(session.point().size(), 3);
    const double value = Bowl(session.point(), absl::MakeSpan(gradient));
    ASSERT_TRUE(IsOk(session.Tell(value, gradient)));
  }
  EXPECT_TRUE(IsBowlMinimum(session.result()));
  EXPECT_TRUE(session.point().empty());
  EXPECT_TRUE(IsError(session.Tell(0, gradient), StatusCode::kFailedPrecondition, "has finished"));
}

TEST_F(ClientTest, RejectedTellKeepsTheQueryAndMayBeCorrected) {
  Session session = MakeClient().OpenSession(BowlSpec("fit")).value();
  const std::string query_id = session.query().id();
  EXPECT_TRUE(IsError(session.Tell(1, {1, 2}), StatusCode::kInvalidArgument, "gradient"));
  EXPECT_EQ(session.query().id(), query_id);
  ASSERT_TRUE(IsOk(Step(session)));
  EXPECT_EQ(session.progress().evaluation_count(), 1);
}

TEST_F(ClientTest, FailuresReachTheHistoryEvenIfTheirTextIsNotUtf8) {
  const Client client = MakeClient();
  Session session = client.OpenSession(BowlSpec("fit")).value();
  ASSERT_TRUE(IsOk(Step(session)));
  ASSERT_TRUE(IsOk(session.TellFailure("caf\xE9")));
  ASSERT_TRUE(IsOk(session.Tell(NAN, {})));
  ASSERT_TRUE(IsOk(Step(session)));

  const std::vector<v1::Evaluation> history = History(client, "fit");
  ASSERT_EQ(history.size(), 4);
  EXPECT_EQ(history[0].value(), (1 + 8 + 27) / 2.0);
  EXPECT_EQ(history[1].failure_message(), "caf\uFFFD");
  EXPECT_TRUE(history[2].failed());
  EXPECT_FALSE(history[3].failed());
}

TEST_F(ClientTest, ResumingWithAnotherProblemSaysWhatDiffers) {
  const Client client = MakeClient();
  ASSERT_TRUE(IsOk(client.CreateSession(BowlSpec("fit", 3)).status()));
  EXPECT_TRUE(IsError(client.OpenSession(BowlSpec("fit", 4)).status(), StatusCode::kAlreadyExists,
                      "initial_point"));
  EXPECT_TRUE(IsError(client.ResumeSession("other").status(), StatusCode::kNotFound, "other"));
}

TEST_F(ClientTest, UpdateReopensASessionAndKeepsTheOtherRules) {
  const Client client = MakeClient();
  SessionSpec spec = BowlSpec("fit");
  spec.stopping_rules.set_max_evaluations(1);
  spec.stopping_rules.set_max_iterations(5000);
  spec.stopping_rules.set_target_value(-1);
  Session session = client.OpenSession(spec).value();
  ASSERT_TRUE(IsOk(Step(session)));
  ASSERT_EQ(session.result().reason(), v1::TERMINATION_REASON_BUDGET_USED);

  v1::StoppingRules rules;
  rules.set_max_evaluations(9);
  const v1::Session updated = client.UpdateSession("fit", rules, {"target_value"}).value();
  EXPECT_EQ(updated.stopping_rules().max_evaluations(), 9);
  EXPECT_EQ(updated.stopping_rules().max_iterations(), 5000);
  EXPECT_FALSE(updated.stopping_rules().has_target_value());
  ASSERT_TRUE(IsOk(session.Ask()));
  EXPECT_FALSE(session.finished());
  EXPECT_EQ(session.query().number(), 2);
}

TEST_F(ClientTest, StopGivesAResultAndDeleteRemovesIt) {
  const Client client = MakeClient();
  ASSERT_TRUE(IsOk(client.CreateSession(BowlSpec("fit")).status()));
  EXPECT_EQ(client.StopSession("fit").value().result().reason(), v1::TERMINATION_REASON_STOPPED);
  EXPECT_EQ(client.GetSession("sessions/fit", v1::SESSION_VIEW_FULL).value().best_point_size(), 3);
  EXPECT_TRUE(IsOk(client.DeleteSession("fit")));
  EXPECT_TRUE(IsError(client.DeleteSession("fit"), StatusCode::kNotFound));
}

TEST_F(ClientTest, ListingCrossesPagesOfSessionsThatThreadsCreated) {
  const Client client = MakeClient();
  const auto create = [&] {
    for (int i = 0; i < 70; ++i) EXPECT_TRUE(IsOk(client.CreateSession(BowlSpec("")).status()));
  };
  {
    const std::jthread first(create);
    const std::jthread second(create);
    create();
  }
  int count = 0;
  ASSERT_TRUE(IsOk(client.ListSessions([&](const v1::Session&) { return ++count > 0; })));
  EXPECT_EQ(count, 210);
  count = 0;
  ASSERT_TRUE(IsOk(client.ListSessions([&](const v1::Session&) { return ++count < 2; })));
  EXPECT_EQ(count, 2);
}

TEST_F(ClientTest, UrlIsRefusedAsATargetBeforeAnyCall) {
  ClientOptions options = Options();
  options.target = "http://" + options.target;
  EXPECT_TRUE(
      IsError(Client::Create(options).status(), absl::StatusCode::kInvalidArgument, "HOST:PORT"));
}

TEST_F(ClientTest, CarriesAMillionVariables) {
  constexpr size_t kDimension = 1'000'000;
  Session session = MakeClient().OpenSession(BowlSpec("large", kDimension)).value();
  ASSERT_TRUE(IsOk(Step(session)));
  const double* storage = session.point().data();
  ASSERT_TRUE(IsOk(Step(session)));
  ASSERT_EQ(session.point().size(), kDimension);
  EXPECT_GT(session.point().back(), 0);
  EXPECT_EQ(session.point().data(), storage) << "a step should reuse the point's memory";
}

}  // namespace
}  // namespace graalopt
