# From the repository's root: docker build -f deploy/Dockerfile -t slapship .
FROM python:3.11.13-slim-bookworm AS build
WORKDIR /source
COPY . .
RUN python -m venv /opt/slapship \
 && /opt/slapship/bin/pip install --no-cache-dir --constraint constraints.txt ".[llrp]"

FROM python:3.11.13-slim-bookworm
# numba keys its cache by processor. "generic" makes it good on any machine of the image's architecture.
ENV PATH=/opt/slapship/bin:$PATH \
    NUMBA_CACHE_DIR=/var/cache/slapship \
    NUMBA_CPU_NAME=generic \
    PYTHONUNBUFFERED=1
RUN useradd --uid 10001 --user-group --create-home slapship \
 && install --directory --owner slapship --group slapship /data /var/cache/slapship
COPY --from=build /opt/slapship /opt/slapship
COPY deploy/compile.py /opt/slapship/compile.py
USER 10001:10001
WORKDIR /data
RUN python /opt/slapship/compile.py
EXPOSE 8080
ENTRYPOINT ["slapship"]
CMD ["--help"]
