# One image for every role. It holds no scenario, recording or key.

# The full image has a compiler for the kernel, which the slim one below then needn't carry.
# Where a base image has none, a kernel that was built on this machine is taken if it loads.
FROM python:3.11.14-bookworm AS kernel
COPY fcdlms/arithmetic /arithmetic
RUN if command -v cc; then \
        cc -shared -fPIC -O3 -ffp-contract=off $(python3-config --includes) \
            /arithmetic/kernel.c -o /arithmetic/_compiled.abi3.so; \
    fi

FROM python:3.11.14-slim-bookworm

COPY deploy/requirements.txt /opt/requirements.txt
RUN pip install --no-cache-dir --no-compile --only-binary :all: --target /opt/python \
        --requirement /opt/requirements.txt \
    && rm -rf /opt/python/numpy/*/tests /opt/python/scipy/*/tests /opt/python/matplotlib/tests

COPY fcdlms /opt/python/fcdlms
COPY --from=kernel /arithmetic /opt/python/fcdlms/arithmetic
ENV PYTHONPATH=/opt/python HOME=/tmp
# A short run tests the image, and compiles just the modules that the roles load.
RUN chmod -R a+rX /opt/python/fcdlms \
    && python -m fcdlms --quiet run fig3a --set nodes.count=2 --set trials=2 --out /tmp/check \
    && find /tmp -mindepth 1 -delete

USER 10001:10001
WORKDIR /srv
ENTRYPOINT ["python", "-m", "fcdlms"]
CMD ["--help"]
