find_package(SQLite3 REQUIRED)
pkg_check_modules(GRAALOPT_LIBPQ REQUIRED IMPORTED_TARGET libpq)

graalopt_test(store_test
  SOURCES backends.cc contract_test.cc database_test.cc log_writes_test.cc opening_test.cc
          store_fixture.cc sync_test.cc
  LIBRARIES graalopt_store SQLite::SQLite3 PkgConfig::GRAALOPT_LIBPQ absl::time)
target_compile_definitions(store_test PRIVATE
  GRAALOPT_RUN_POSTGRES="${PROJECT_SOURCE_DIR}/tests/run_postgres.sh")
