// Random calls, spread over servers that share a store and that are restarted, starved of memory
// and failed, must get the answers of a reference that is only a map of solvers.

#include <gtest/gtest.h>

#include <cstddef>
#include <map>
#include <memory>
#include <random>
#include <string>
#include <utility>
#include <vector>

#include "absl/time/time.h"
#include "solver/solver.h"
#include "tests/server/session_fixture.h"

namespace graalopt::server {
namespace {

using Code = absl::StatusCode;

struct ReferenceSession {
  int dimension = 0;
  std::unique_ptr<Solver> solver;
  std::vector<v1::TellRequest> tells;
  std::vector<std::string> history;
};

class Model {
 public:
  Model(unsigned seed, bool persistent) : random_(seed), persistent_(persistent) {
    servers_.resize(persistent ? 2 : 1);
    for (std::unique_ptr<Replica>& server : servers_) Restart(server);
  }

  void Step() {
    std::unique_ptr<Replica>& server = servers_[Below(servers_.size())];
    server->owner = Below(4) == 0 ? "bob" : "alice";
    id_ = Below(2) == 0 ? "a" : "b";
    const auto found = sessions_.find({server->owner, id_});
    const size_t choice = Below(100);
    if (choice < 8) return Create(*server, found == sessions_.end() ? nullptr : &found->second);
    if (choice < 10 && persistent_) return Restart(server);
    if (choice < 12) return server->sessions().UnloadIdleSessions(absl::InfiniteFuture());
    if (choice < 15) return List(*server);
    if (found == sessions_.end()) return ExpectMissing(*server);

    ReferenceSession& session = found->second;
    if (choice < 70) return TellOpenQuery(*server, session);
    if (choice < 80) return TellClosedQuery(*server, session);
    if (choice < 88) return Update(*server, session);
    if (choice < 90) {
      session.solver->Stop();
      return ExpectSession(server->Stop(id_), session);
    }
    if (choice < 98) return Read(*server, session);
    EXPECT_TRUE(server->Delete(id_).ok());
    std::erase(order_, found->first);
    sessions_.erase(found);
  }

 private:
  using Key = std::pair<std::string, std::string>;

  size_t Below(size_t count) { return random_() % count; }

  void Restart(std::unique_ptr<Replica>& server) {
    if (server != nullptr) server->faults.drop_snapshots = Below(2) == 0;
    server.reset();
    server = std::make_unique<Replica>(persistent_ ? folder_.store() : "memory");
  }

  void Create(Replica& server, const ReferenceSession* existing) {
    const int dimension = 2 + static_cast<int>(Below(2));
    v1::CreateSessionRequest request = NewRequest(id_, dimension, /*budget=*/10);
    const absl::StatusOr<v1::Session> reply = server.Create(request);
    if (existing == nullptr) {
      const v1::Session& wanted = request.session();
      order_.emplace(order_.begin(), server.owner, id_);
      ReferenceSession& session = sessions_[order_.front()];
      session.dimension = dimension;
      session.solver =
          Solver::Create(wanted.problem(), wanted.options(), wanted.stopping_rules()).value();
      existing = &session;
    }
    if (existing->dimension == dimension) return ExpectSession(reply, *existing);
    EXPECT_EQ(reply.status().code(), Code::kAlreadyExists);
  }

  void TellOpenQuery(Replica& server, ReferenceSession& session) {
    // The query may come from one server and the answer go to another.
    Replica& asked = *servers_[Below(servers_.size())];
    asked.owner = server.owner;
    const absl::StatusOr<v1::AskResponse> next = asked.Ask(id_);
    ExpectNext(next, session);
    if (!next.ok() || !next->has_query()) return;

    v1::TellRequest tell = Answer(id_, next->query());
    const size_t choice = Below(20);
    if (choice == 0) {
      tell.add_gradient(0);
      EXPECT_EQ(server.Tell(tell).status().code(), Code::kInvalidArgument);
      return;
    }
    if (choice == 1) {
      session.solver->Stop();
      ExpectSession(asked.Stop(id_), session);
    }
    if (choice == 2) {
      tell.clear_value();
      tell.clear_gradient();
      tell.mutable_failure()->set_message("no licence");
      session.solver->TellFailure("no licence");
    } else {
      ASSERT_TRUE(session.solver->Tell(tell.value(), tell.gradient()).ok());
    }
    session.tells.push_back(tell);
    session.history.push_back(session.solver->last_evaluation().SerializeAsString());
    if (persistent_ && choice >= 18) {
      auto& fault = choice == 18 ? server.faults.refuse_records : server.faults.lose_receipts;
      fault = true;
      EXPECT_EQ(server.Tell(tell).status().code(), Code::kUnavailable);
      fault = false;
    }
    ExpectNext(server.Tell(tell), session);
  }

  void TellClosedQuery(Replica& server, const ReferenceSession& session) {
    if (session.tells.empty()) return;
    v1::TellRequest tell = session.tells[Below(session.tells.size())];
    if (Below(2) == 0) return ExpectNext(server.Tell(tell), session);
    if (tell.has_failure()) {
      tell.mutable_failure()->set_message("other words");
    } else {
      tell.set_gradient(0, tell.gradient(0) + 1);
    }
    EXPECT_EQ(server.Tell(tell).status().code(), Code::kAborted);
  }

  void Update(Replica& server, const ReferenceSession& session) {
    v1::StoppingRules rules = session.solver->stopping_rules();
    rules.set_max_evaluations(std::ssize(session.tells) - 2 + static_cast<int64_t>(Below(25)));
    const absl::StatusOr<v1::Session> reply = server.SetBudget(id_, rules.max_evaluations());
    if (session.solver->SetStoppingRules(rules).ok()) return ExpectSession(reply, session);
    EXPECT_EQ(reply.status().code(), Code::kInvalidArgument);
  }

  void Read(Replica& server, const ReferenceSession& session) {
    ExpectSession(server.Get(id_, Below(2) == 0 ? v1::SESSION_VIEW_BASIC : v1::SESSION_VIEW_FULL),
                  session);
    std::vector<std::string> history;
    for (const v1::Evaluation& row : server.History(id_, static_cast<int>(Below(8)))) {
      history.push_back(row.SerializeAsString());
    }
    EXPECT_EQ(history, session.history);
  }

  void List(Replica& server) {
    const auto reply =
        server.Call(&SessionManager::ListSessions, v1::ListSessionsRequest()).value();
    int index = 0;
    for (const Key& key : order_) {
      if (key.first != server.owner) continue;
      ASSERT_LT(index, reply.sessions_size());
      EXPECT_EQ(reply.sessions(index).name(), "sessions/" + key.second);
      ExpectSession(reply.sessions(index++), sessions_.at(key));
    }
    EXPECT_EQ(index, reply.sessions_size());
  }

  void ExpectMissing(Replica& server) {
    for (const absl::Status& status :
         {server.Ask(id_).status(), server.Get(id_).status(), server.Stop(id_).status(),
          server.SetBudget(id_, 5).status(), server.Delete(id_)}) {
      EXPECT_EQ(status.code(), Code::kNotFound);
    }
  }

  static void ExpectSession(const absl::StatusOr<v1::Session>& reply,
                            const ReferenceSession& session) {
    ASSERT_TRUE(reply.ok()) << reply.status();
    const Solver& solver = *session.solver;
    EXPECT_EQ(reply->state(),
              solver.finished() ? v1::Session::STATE_FINISHED : v1::Session::STATE_ACTIVE);
    EXPECT_EQ(reply->progress().DebugString(), solver.progress().DebugString());
    EXPECT_EQ(reply->stopping_rules().DebugString(), solver.stopping_rules().DebugString());
  }

  static void ExpectNext(const absl::StatusOr<v1::AskResponse>& reply,
                         const ReferenceSession& session) {
    ASSERT_TRUE(reply.ok()) << reply.status();
    const Solver& solver = *session.solver;
    EXPECT_EQ(reply->progress().DebugString(), solver.progress().DebugString());
    if (solver.finished()) {
      EXPECT_EQ(reply->result().DebugString(), solver.result().DebugString());
    } else {
      EXPECT_EQ(reply->query().number(), std::ssize(session.tells) + 1);
      EXPECT_EQ(PointOf(*reply), std::vector(solver.query().begin(), solver.query().end()));
    }
  }

  std::mt19937 random_;
  const bool persistent_;
  ScratchFolder folder_;
  std::vector<std::unique_ptr<Replica>> servers_;
  std::map<Key, ReferenceSession> sessions_;
  std::vector<Key> order_;  // Newest first.
  std::string id_;          // Of the session that this step is about.
};

TEST(ModelTest, RandomCallsGetTheAnswersOfTheReference) {
  for (unsigned seed = 1; seed <= 12; ++seed) {
    Model model(seed, /*persistent=*/seed % 3 != 0);
    for (int step = 0; step < 600; ++step) {
      model.Step();
      ASSERT_FALSE(HasFailure()) << "seed " << seed << ", step " << step;
    }
  }
}

}  // namespace
}  // namespace graalopt::server
