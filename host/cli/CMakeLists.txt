# The program sees the two libraries as any user does, and beside them only host/base.
file(GLOB sources CONFIGURE_DEPENDS *.c ../base/escape.c ../base/folder.c)
add_executable(qpmuscl_program ${sources})
set_target_properties(qpmuscl_program PROPERTIES OUTPUT_NAME qpmuscl)
target_link_libraries(qpmuscl_program PRIVATE qpmuscl_base qpmuscl-run m)

get_property(mpiexec GLOBAL PROPERTY qpmuscl_mpiexec)
if(mpiexec)
  find_package(MPI REQUIRED COMPONENTS C)
  target_compile_definitions(qpmuscl_program PRIVATE QPM_HAVE_MPI)
  target_link_libraries(qpmuscl_program PRIVATE MPI::MPI_C)
endif()
