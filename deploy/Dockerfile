# One image for the driver, the Dask scheduler and workers, and Prefect, so that versions match.
#   docker build --file deploy/Dockerfile --tag dsim:0.4.0 .
FROM python:3.13-slim

COPY pyproject.toml constraints.txt README.md /source/
COPY dsim /source/dsim
COPY flows /source/flows
RUN pip install --no-cache-dir --constraint /source/constraints.txt "/source[s3]" \
    && rm -r /source \
    && useradd --create-home --uid 1000 dsim

USER dsim
WORKDIR /home/dsim
# Dask's debugging logs keep the last 1,000 tasks, arguments and all, unless told otherwise.
ENV NUMBA_CACHE_DIR=/home/dsim/.cache/numba \
    DASK_DISTRIBUTED__ADMIN__LOW_LEVEL_LOG_LENGTH=20 \
    DO_NOT_TRACK=1 \
    PREFECT_SERVER_ANALYTICS_ENABLED=false
CMD ["dsim", "--help"]
