# From the repository's root: docker build -f deploy/Dockerfile -t blindgrep:0.1.0 .
FROM rust:1.95-trixie AS build
WORKDIR /source
COPY . .
RUN cargo install --locked --path cli --root /installed

FROM debian:trixie-slim
RUN apt-get update \
    && apt-get install --yes --no-install-recommends ca-certificates \
    && rm -rf /var/lib/apt/lists/*
COPY --from=build /installed/bin/blindgrep /usr/local/bin/
USER 65532
ENTRYPOINT ["blindgrep"]
