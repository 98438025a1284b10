# `pip install` runs this after project(). It puts the server inside the Python package.

# With the compiler that the code is kept free of warnings for, use the default preset's flags, so
# that ccache serves this build from that one.
if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU" AND CMAKE_CXX_COMPILER_VERSION MATCHES "^12\\.2\\."
   AND NOT CMAKE_CXX_FLAGS)
  set(GRAALOPT_WARNINGS_AS_ERRORS ON CACHE BOOL "")
endif()

install(PROGRAMS $<TARGET_FILE:graalopt-server> DESTINATION graalopt/bin
        COMPONENT wheel EXCLUDE_FROM_ALL)
