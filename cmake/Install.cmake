# `cmake --install` and CPack. The components are:
#   programs      graalopt-server and graalopt
#   development   headers, static libraries, the .proto files and find_package(graalopt)

include(CMakePackageConfigHelpers)
include(GNUInstallDirs)

install(TARGETS graalopt graalopt-server COMPONENT programs)

# Exports `target` as graalopt::NAME, and likewise each library of ours that it links to.
function(graalopt_install_library target)
  get_target_property(export_name ${target} EXPORT_NAME)
  if(export_name)
    return()
  endif()
  string(REGEX REPLACE "^graalopt_" "" export_name ${target})
  set_target_properties(${target} PROPERTIES EXPORT_NAME ${export_name})
  target_compile_features(${target} INTERFACE cxx_std_17)
  install(TARGETS ${target} EXPORT graalopt-targets COMPONENT development
          INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
  get_target_property(libraries ${target} LINK_LIBRARIES)
  list(FILTER libraries INCLUDE REGEX "^graalopt_")
  foreach(library IN LISTS libraries)
    graalopt_install_library(${library})
  endforeach()
endfunction()

graalopt_install_library(graalopt_client)
graalopt_install_library(graalopt_solver)

set(headers ${CMAKE_INSTALL_INCLUDEDIR}/graalopt)
install(DIRECTORY client/cpp/include/graalopt/ DESTINATION ${headers} COMPONENT development)
install(FILES solver/solver.h DESTINATION ${headers} COMPONENT development)
install(DIRECTORY proto/graalopt/v1 ${GRAALOPT_GENERATED_DIR}/graalopt/v1
        DESTINATION ${headers} COMPONENT development
        FILES_MATCHING PATTERN *.proto PATTERN *.h)

set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/graalopt)
write_basic_package_version_file(graalopt-config-version.cmake COMPATIBILITY SameMajorVersion)
install(EXPORT graalopt-targets NAMESPACE graalopt:: DESTINATION ${package_folder}
        COMPONENT development)
install(FILES cmake/graalopt-config.cmake ${PROJECT_BINARY_DIR}/graalopt-config-version.cmake
        DESTINATION ${package_folder} COMPONENT development)

# One Debian package for each component, so that a server's machine needs no headers.
set(CPACK_GENERATOR DEB)
set(CPACK_COMPONENTS_ALL programs development)
set(CPACK_PACKAGE_CONTACT "The graalopt authors")
set(CPACK_STRIP_FILES ON)
set(CPACK_INSTALL_DEFAULT_DIRECTORY_PERMISSIONS
    OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ GROUP_EXECUTE WORLD_READ WORLD_EXECUTE)
set(CPACK_DEB_COMPONENT_INSTALL ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)

set(CPACK_DEBIAN_PROGRAMS_PACKAGE_NAME graalopt)
set(CPACK_DEBIAN_PROGRAMS_PACKAGE_SECTION math)
set(CPACK_DEBIAN_PROGRAMS_DESCRIPTION "The server, and a command that minimizes with any program.")
set(CPACK_DEBIAN_PROGRAMS_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PROGRAMS_PACKAGE_RECOMMENDS ca-certificates)

set(CPACK_DEBIAN_DEVELOPMENT_PACKAGE_NAME libgraalopt-dev)
set(CPACK_DEBIAN_DEVELOPMENT_PACKAGE_SECTION libdevel)
set(CPACK_DEBIAN_DEVELOPMENT_DESCRIPTION "The C++ client and solver, for find_package(graalopt).")
set(CPACK_DEBIAN_DEVELOPMENT_PACKAGE_RECOMMENDS graalopt)
# gRPC's CMake package refuses to load without its code generators.
set(CPACK_DEBIAN_DEVELOPMENT_PACKAGE_DEPENDS
    "libabsl-dev, libgrpc++-dev, libhwy-dev, libprotobuf-dev, protobuf-compiler-grpc")
include(CPack)
