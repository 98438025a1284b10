// Counts what the server does, for Prometheus. No label holds a user's text.

#ifndef GRAALOPT_SERVER_WEB_METRICS_H_
#define GRAALOPT_SERVER_WEB_METRICS_H_

#include <memory>
#include <string>

#include "server/observer.h"

namespace graalopt::server {

class Metrics : public Observer {
 public:
  static std::unique_ptr<Metrics> Create();

  // In Prometheus's text format. Thread-safe.
  virtual std::string Render() const = 0;
};

}  // namespace graalopt::server

#endif  // GRAALOPT_SERVER_WEB_METRICS_H_
