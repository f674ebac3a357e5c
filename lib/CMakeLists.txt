# SPDX-License-Identifier: GPL-3.0-or-later
file(GLOB_RECURSE sources CONFIGURE_DEPENDS dsp/*.cc blocks/*.cc)
list(FILTER sources EXCLUDE REGEX "/simd/kernels.cc$")
add_library(gnuradio-tfpilot SHARED ${sources})
target_include_directories(gnuradio-tfpilot PUBLIC
    $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
    $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}>
    $<INSTALL_INTERFACE:include>)
target_compile_features(gnuradio-tfpilot PUBLIC cxx_std_17)
target_compile_options(gnuradio-tfpilot PRIVATE
    -fopenmp-simd -fno-math-errno -fno-trapping-math -fno-semantic-interposition)
target_link_libraries(gnuradio-tfpilot
    PUBLIC gnuradio::gnuradio-runtime
    PRIVATE PkgConfig::FFTW ${FFTW_THREADS} Volk::volk fmt::fmt Eigen3::Eigen Threads::Threads)
set_target_properties(gnuradio-tfpilot PROPERTIES DEFINE_SYMBOL gnuradio_tfpilot_EXPORTS)
if(NOT SKBUILD) # a wheel cannot hold the symbolic links
    set_target_properties(gnuradio-tfpilot PROPERTIES
        VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR})
endif()
install(TARGETS gnuradio-tfpilot EXPORT tfpilot LIBRARY DESTINATION ${TFPILOT_LIB_DIR})

# One copy of the inner loops for each instruction set; the best is chosen at run time.
function(add_simd_path name lanes)
    add_library(simd_${name} OBJECT dsp/numeric/simd/kernels.cc)
    target_compile_options(simd_${name} PRIVATE -fno-math-errno -ffp-contract=fast ${ARGN})
    target_compile_definitions(simd_${name} PRIVATE TFPILOT_SIMD_PATH=${name}
        TFPILOT_SIMD_NAME="${name}" TFPILOT_SIMD_PATH_NAMESPACE=for_${name}
        TFPILOT_SIMD_LANES=${lanes})
    target_sources(gnuradio-tfpilot PRIVATE $<TARGET_OBJECTS:simd_${name}>)
endfunction()
add_simd_path(portable 4)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
    add_simd_path(avx2 8 -mavx2 -mfma)
    add_simd_path(avx512 16 -mavx512f -mavx512dq -mfma -mprefer-vector-width=512)
    target_compile_definitions(gnuradio-tfpilot PRIVATE TFPILOT_X86_PATHS)
endif()

if(SoapySDR_FOUND)
    file(GLOB sources CONFIGURE_DEPENDS virtual_radio/*.cc)
    add_library(tfpilotVirtualRadio MODULE ${sources})
    target_compile_options(tfpilotVirtualRadio PRIVATE -fno-math-errno -fno-trapping-math)
    target_link_libraries(tfpilotVirtualRadio PRIVATE gnuradio-tfpilot SoapySDR fmt::fmt)
    set_target_properties(tfpilotVirtualRadio PROPERTIES
        LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/soapy)
    tfpilot_install_module(tfpilotVirtualRadio ${TFPILOT_SOAPY_DIR})
else()
    message(WARNING "SoapySDR's headers were not found; the virtual radio is left out")
endif()
