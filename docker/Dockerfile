# Builds the container image, by making the Debian package and installing it in a clean base.
# From the repository's root: docker build -f docker/Dockerfile -t sepia .
ARG BASE=debian:12-slim

FROM ${BASE} AS tools
COPY scripts/packages.sh /tmp/
RUN bash -ec 'source /tmp/packages.sh; install_packages "${build_packages[@]}" "${deb_packages[@]}"'

FROM tools AS build
# How many compilers run at once. The default suits the number of cores.
ARG JOBS
WORKDIR /usr/src/sepia
COPY . .
RUN cmake --preset release && cmake --build build --target package --parallel "${JOBS:-$(nproc)}"

# The package names the libraries that the binary needs, on any Debian release.
FROM ${BASE}
COPY --from=build /usr/src/sepia/build/sepia_*.deb /tmp/
RUN groupadd --gid 10001 sepia \
 && useradd --uid 10001 --gid sepia --home-dir /var/cache/sepia --shell /usr/sbin/nologin sepia \
 && install -d -o sepia -g sepia -m 0700 /var/cache/sepia \
 && apt-get update -qq \
 && DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends /tmp/sepia_*.deb \
 && apt-get clean \
 && rm -rf /tmp/sepia_*.deb /var/lib/apt/lists/*
COPY docker/sepia.toml /etc/sepia/sepia.toml
RUN chmod 0644 /etc/sepia/sepia.toml

ENV SEPIA_CONFIG=/etc/sepia/sepia.toml CACHE_DIRECTORY=/var/cache/sepia
USER 10001:10001
VOLUME /var/cache/sepia
EXPOSE 3128
HEALTHCHECK --interval=15s --timeout=5s --start-period=30s CMD ["sepia", "health"]
ENTRYPOINT ["sepia"]
CMD ["serve"]
