find_package(OpenMP COMPONENTS C)
find_package(Iconv REQUIRED) # part of glibc, but a library of its own in conda
include_directories(.)
if(NOT OpenMP_C_FOUND)
  add_compile_options(-Wno-unknown-pragmas)
endif()

# Writes the C file `output`, in which `list` holds the files that follow.
function(qpmuscl_embed output list)
  add_custom_command(OUTPUT ${output} DEPENDS ${ARGN} ${PROJECT_SOURCE_DIR}/.cmake/embed.cmake VERBATIM
                     COMMAND ${CMAKE_COMMAND} "-DFILES=${ARGN}" -DOUTPUT=${output} -DLIST=${list}
                             -P ${PROJECT_SOURCE_DIR}/.cmake/embed.cmake)
endfunction()

set(embedded rotation rotation-fronts rotation-sharp vortex-reversed deformation smooth sod p123 swirl vortex step blast)
list(TRANSFORM embedded REPLACE ".+" "${CMAKE_CURRENT_SOURCE_DIR}/case/builtin/\\0.ini")
list(APPEND embedded ${PROJECT_SOURCE_DIR}/meshes/delaunay123.msh ${PROJECT_SOURCE_DIR}/meshes/tube.geo)
qpmuscl_embed(embedded.c qpm_embedded_files ${embedded})

file(GLOB base_sources CONFIGURE_DEPENDS base/*.c)
list(FILTER base_sources EXCLUDE REGEX "(escape|folder)\\.c$") # the core writes no files
add_library(qpmuscl_base OBJECT ${base_sources})
target_link_libraries(qpmuscl_base PUBLIC Iconv::Iconv)
file(GLOB sources CONFIGURE_DEPENDS api/*.c case/*.c cpu/*.c expression/*.c formats/*.c mesh/*.c plan/*.c problem/*.c
     reference/*.c history/*.c schemes/*.c solver/*.c steady/*.c)
list(FILTER sources EXCLUDE REGEX "cpu/kernels_[a-z]+\\.c$") # see qpmuscl_add_kernels
add_library(qpmuscl_objects OBJECT embedded.c ${sources})
target_link_libraries(qpmuscl_objects PRIVATE $<TARGET_NAME_IF_EXISTS:OpenMP::OpenMP_C>)
if(QPMUSCL_TUNE) # set-up spends its time in short loops over the axes, which -O2 leaves rolled
  set_source_files_properties(mesh/measure.c mesh/faces.c mesh/match.c mesh/shape.c plan/layout.c plan/planner.c problem/quadrature.c
                              problem/locations.c problem/stencil.c base/multigrid.c steady/anderson.c steady/fluxes.c
                              steady/matrix.c steady/rounds.c steady/tables.c PROPERTIES COMPILE_OPTIONS -O3)
endif()
file(RELATIVE_PATH bin_to_lib ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR})
set_source_files_properties(solver/config.c PROPERTIES COMPILE_DEFINITIONS
                            "QPM_BIN_TO_LIB=\"${bin_to_lib}\";QPM_WHY_NO_CUDA=\"${why_no_cuda}\"")
set(objects $<TARGET_OBJECTS:qpmuscl_base> $<TARGET_OBJECTS:qpmuscl_objects>)
set(system_libraries $<TARGET_NAME_IF_EXISTS:OpenMP::OpenMP_C> Iconv::Iconv ${CMAKE_DL_LIBS} m)

find_package(ZLIB) # for OpenFOAM's compressed files
if(ZLIB_FOUND)
  set_source_files_properties(formats/foam_file.c PROPERTIES COMPILE_DEFINITIONS QPM_HAVE_ZLIB)
  target_link_libraries(qpmuscl_objects PRIVATE ZLIB::ZLIB)
  list(APPEND system_libraries ZLIB::ZLIB)
endif()

include(CheckLibraryExists)
check_library_exists(mvec _ZGVdN4v_sin "" QPMUSCL_HAVE_LIBMVEC)
if(QPMUSCL_HAVE_LIBMVEC)
  list(PREPEND system_libraries mvec)
endif()

file(GLOB vector_sources CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR}/cpu cpu/kernels_*.c)
list(REMOVE_ITEM vector_sources kernels_loops.c kernels_scalar.c)
set(QPMUSCL_VECTOR_SOURCES ${vector_sources} CACHE INTERNAL "the kernels that each instruction set has")

# Compiles SOURCES with `variant` as the end of their names, and adds them to the caller's list `objects`.
function(qpmuscl_add_kernels variant)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "" "SOURCES;OPTIONS")
  list(TRANSFORM arg_SOURCES PREPEND ${PROJECT_SOURCE_DIR}/host/cpu/)
  add_library(qpmuscl_${variant} OBJECT ${arg_SOURCES})
  if(variant MATCHES ^portable_ AND QPMUSCL_NATIVE AND (with_avx2 OR with_avx512))
    target_compile_options(qpmuscl_${variant} PRIVATE -O1 -DQPM_SMALL_CODE) # only a fallback, so quick to build
  elseif(QPMUSCL_FUZZ AND variant MATCHES "double|single")
    target_compile_options(qpmuscl_${variant} PRIVATE -O0 -fno-sanitize=all) # no fuzz target runs them
  elseif(QPMUSCL_TUNE)
    target_compile_options(qpmuscl_${variant} PRIVATE -O3)
    # On x86, GCC leaves the order of instructions to the processor, whose window is too short for these kernels.
    set(for_gcc -fschedule-insns -fsched-pressure)
    # By default it copies a struct of vectors through memory, and the loads then wait for the stores.
    list(APPEND for_gcc --param=sra-max-scalarization-size-Ospeed=256)
    # These passes are slow to compile, and do not make the kernels faster.
    list(APPEND for_gcc -fno-gcse-after-reload -fno-unswitch-loops -fno-split-loops)
    target_compile_options(qpmuscl_${variant} PRIVATE "$<$<C_COMPILER_ID:GNU>:${for_gcc}>")
  endif()
  target_compile_options(qpmuscl_${variant} PRIVATE ${arg_OPTIONS})
  target_compile_definitions(qpmuscl_${variant} PRIVATE QPM_VARIANT=${variant})
  if(variant MATCHES single)
    target_compile_definitions(qpmuscl_${variant} PRIVATE QPM_SINGLE)
  endif()
  set(objects ${objects} $<TARGET_OBJECTS:qpmuscl_${variant}> PARENT_SCOPE)
endfunction()

macro(qpmuscl_add_instruction_set name bytes)
  # -O3 in every build, since it decides whether expressions take glibc's vector functions, which round differently.
  qpmuscl_add_kernels(${name} SOURCES kernels_loops.c
                      OPTIONS ${ARGN} -O3 $<$<BOOL:${QPMUSCL_HAVE_LIBMVEC}>:-DQPM_HAVE_LIBMVEC>)
  foreach(precision double single)
    qpmuscl_add_kernels(${name}_${precision} SOURCES ${QPMUSCL_VECTOR_SOURCES}
                        OPTIONS ${ARGN} -DQPM_VECTOR_BYTES=${bytes})
  endforeach()
  string(TOUPPER QPM_HAVE_${name} is_built)
  set_property(SOURCE cpu/instruction_sets.c APPEND PROPERTY COMPILE_DEFINITIONS ${is_built})
endmacro()

qpmuscl_add_kernels(double SOURCES kernels_scalar.c)
qpmuscl_add_kernels(single SOURCES kernels_scalar.c)
qpmuscl_add_instruction_set(portable 16)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  if(QPMUSCL_NATIVE)
    set_property(SOURCE cpu/instruction_sets.c APPEND PROPERTY COMPILE_DEFINITIONS QPM_NATIVE_X86)
  endif()
  if(with_avx2)
    qpmuscl_add_instruction_set(avx2 32 -mavx2 -mfma -mtune=skylake) # this tuning suits Zen too
  endif()
  if(with_avx512)
    qpmuscl_add_instruction_set(avx512 64 -mavx512f -mavx512dq -mavx512vl -mfma -mprefer-vector-width=512)
  endif()
endif()

set(soversion ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR}) # any release may change the binary interface
add_library(qpmuscl SHARED ${objects})
add_library(qpmuscl::qpmuscl ALIAS qpmuscl)
target_include_directories(qpmuscl PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
                                          $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_link_libraries(qpmuscl PRIVATE ${system_libraries})

# The second library calls inner functions of this one, so that a process has one copy of the core. Their symbols carry
# the exact version, and are no part of the API.
file(READ ${PROJECT_SOURCE_DIR}/include/qpmuscl.h header)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/include/qpmuscl.h)
string(REGEX MATCHALL "QPM_API [^(;#]*qpm_[a-z_]+\\(" public "${header}")
list(TRANSFORM public REPLACE ".*[ *](qpm_[a-z_]+)\\(" "\\1")
file(CONFIGURE OUTPUT exports.map CONTENT
     "QPMUSCL_${soversion} { global: ${public}; };\nQPMUSCL_PRIVATE_${PROJECT_VERSION} { global: qpm_*; local: *; };\n")
set_target_properties(qpmuscl_base qpmuscl_objects PROPERTIES C_VISIBILITY_PRESET default)
foreach(target qpmuscl_base qpmuscl_objects)
  target_compile_options(${target} PRIVATE -fno-semantic-interposition)
endforeach()
target_link_options(qpmuscl PRIVATE LINKER:-Bsymbolic-functions LINKER:--version-script=${CMAKE_CURRENT_BINARY_DIR}/exports.map)
set_target_properties(qpmuscl PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION ${soversion} LINKER_LANGUAGE C)

# The same code with its inner functions in reach, for the tests.
add_library(qpmuscl_core STATIC EXCLUDE_FROM_ALL ${objects} base/escape.c base/folder.c)
target_include_directories(qpmuscl_core PUBLIC .)
target_link_libraries(qpmuscl_core PUBLIC ${system_libraries})
set_target_properties(qpmuscl_core PROPERTIES LINKER_LANGUAGE C)

if(QPMUSCL_PROGRAM)
  add_subdirectory(run)
  add_subdirectory(cli)
endif()
