# cmake -DOUTPUT=assets.cc -DFILES=a;b -P embed.cmake
#
# Writes the definition of Assets(), which assets.h declares.

set(type.css "text/css; charset=utf-8")
set(type.html "text/html; charset=utf-8")
set(type.js "text/javascript; charset=utf-8")
set(type.svg "image/svg+xml")

foreach(path IN LISTS FILES)
  cmake_path(GET path FILENAME name)
  cmake_path(GET path EXTENSION LAST_ONLY extension)
  file(READ ${path} content HEX)
  string(REGEX REPLACE ".." "\\\\x\\0" content "${content}")
  string(APPEND entries "    {\"${name}\", \"${type${extension}}\", \"${content}\"sv},\n")
endforeach()

file(WRITE ${OUTPUT} "#include \"server/web/assets.h\"
namespace graalopt::server {
using namespace std::string_view_literals;
constexpr Asset kAssets[] = {
${entries}};
std::span<const Asset> Assets() { return kAssets; }
}
")
