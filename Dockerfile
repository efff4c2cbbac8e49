FROM python:3.12.8-slim-bookworm

# The extra's librtlsdr needs libusb.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends libusb-1.0-0 \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --create-home --home-dir /data tidwatch

ARG EXTRAS=rtlsdr,lofar
COPY pyproject.toml README.md LICENSE /source/
COPY tidwatch /source/tidwatch
RUN pip install --no-cache-dir "/source[${EXTRAS}]" && rm -rf /source

USER 10001
WORKDIR /data
EXPOSE 8470
ENTRYPOINT ["tidwatch"]
CMD ["run", "/etc/tidwatch.toml"]
