# The server alone. Untested: this image has never been built.
# From the repository's root: docker build -f deploy/Dockerfile -t blindgrep:0.1.0 .
FROM rust:1.95-trixie AS build
WORKDIR /source
COPY . .
RUN cargo install --locked --path serve --root /installed \
    && python3 deploy/notices.py blindgrep-serve THIRD-PARTY-NOTICES.txt

FROM debian:trixie-slim
RUN apt-get update \
    && apt-get install --yes --no-install-recommends ca-certificates \
    && rm -rf /var/lib/apt/lists/* \
    && ln -s blindgrep-serve /usr/local/bin/blindgrep
COPY --from=build /installed/bin/blindgrep-serve /usr/local/bin/
COPY --from=build /source/LICENSE-* /source/THIRD-PARTY-NOTICES.txt /usr/share/doc/blindgrep/
USER 65532
ENTRYPOINT ["blindgrep-serve"]
