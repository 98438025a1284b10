// The dashboard's files, which the build embeds in the server.

#ifndef GRAALOPT_SERVER_WEB_ASSETS_H_
#define GRAALOPT_SERVER_WEB_ASSETS_H_

#include <span>
#include <string_view>

namespace graalopt::server {

struct Asset {
  std::string_view name;
  std::string_view content_type;
  std::string_view content;
};

std::span<const Asset> Assets();

}  // namespace graalopt::server

#endif  // GRAALOPT_SERVER_WEB_ASSETS_H_
