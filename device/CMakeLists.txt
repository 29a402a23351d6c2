find_package(CUDAToolkit REQUIRED)
set(CMAKE_CUDA_STANDARD 17)
set(CMAKE_CUDA_RUNTIME_LIBRARY Shared)
set(CMAKE_CUDA_VISIBILITY_PRESET hidden)
# Without contraction, both cells of a face get the same flux to the last bit.
add_compile_options(--fmad=false $<IF:$<BOOL:${QPMUSCL_BARE}>,-Xfatbin=-compress-all,-lineinfo> -Xcompiler=-Wall,-Wextra
                    "$<$<BOOL:${QPMUSCL_WERROR}>:--Werror=all-warnings;-Xcompiler=-Werror>")

add_library(qpmuscl-cuda MODULE bandwidth.cu engine.cu module.cu reductions.cu steps.cu)
foreach(precision double single)
  add_library(qpmuscl_cuda_${precision} OBJECT kernels.cu kernels_advection.cu kernels_fixed.cu kernels_lattice.cu)
  target_compile_definitions(qpmuscl_cuda_${precision} PRIVATE QPM_VARIANT=in_${precision}
                             $<$<STREQUAL:${precision},single>:QPM_SINGLE>)
  target_sources(qpmuscl-cuda PRIVATE $<TARGET_OBJECTS:qpmuscl_cuda_${precision}>)
endforeach()
target_link_libraries(qpmuscl-cuda PRIVATE CUDA::cudart)
if(QPMUSCL_BARE) # cuBLAS takes 600 MB
  target_compile_definitions(qpmuscl-cuda PRIVATE QPM_WITHOUT_CUBLAS)
else()
  target_link_libraries(qpmuscl-cuda PRIVATE CUDA::cublas)
endif()
target_link_options(qpmuscl-cuda PRIVATE LINKER:--version-script=${PROJECT_SOURCE_DIR}/.cmake/exports.map)
set_target_properties(qpmuscl-cuda PROPERTIES INSTALL_RPATH_USE_LINK_PATH ON)
