# The admin listener, with the dashboard's files embedded in it.

find_package(Boost 1.81 REQUIRED COMPONENTS json)
find_package(OpenSSL REQUIRED)
find_package(ICU REQUIRED COMPONENTS uc)

sepia_module(admin USES cache telemetry net LINKS Boost::json OpenSSL::Crypto ICU::uc
             PRECOMPILED asio)
target_compile_definitions(sepia_admin PRIVATE "SEPIA_VERSION=\"${PROJECT_VERSION}\"")

file(GLOB dashboard_files CONFIGURE_DEPENDS
     dashboard/*.html dashboard/*.css dashboard/*.js dashboard/*.svg)
sepia_embed(sepia_admin ${dashboard_files})
