find_package(CLI11 CONFIG REQUIRED)
find_package(nlohmann_json CONFIG REQUIRED)

# Numbers and text, in and out.
add_library(graalopt_cli_text STATIC
  output/text.cc vectors/encoding.cc vectors/json.cc vectors/layout.cc vectors/list.cc
  vectors/npy.cc vectors/numbers.cc vectors/reader.cc vectors/rows.cc vectors/table.cc)
target_link_libraries(graalopt_cli_text
  PUBLIC graalopt_process absl::span PRIVATE nlohmann_json::nlohmann_json)

add_executable(graalopt
  arguments.cc batch_commands.cc commands.cc interrupt.cc main.cc management_commands.cc
  minimize_command.cc output/console.cc output/json.cc output/report.cc program/conversation.cc
  program/deadlock.cc program/mawk.cc program/program.cc)
target_link_libraries(graalopt
  PRIVATE graalopt_cli_text graalopt_client absl::str_format CLI11::CLI11
          nlohmann_json::nlohmann_json)

# Optimizing CLI11 would take most of the command's build time, and gain nothing.
set_source_files_properties(arguments.cc PROPERTIES
  COMPILE_OPTIONS -O0 COMPILE_DEFINITIONS GRAALOPT_VERSION="${PROJECT_VERSION}")
