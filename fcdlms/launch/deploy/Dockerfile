# One image for every role. It holds no scenario, recording or key.
FROM python:3.11.14-slim-bookworm

COPY requirements.txt /opt/requirements.txt
RUN pip install --no-cache-dir --no-compile --only-binary :all: --target /opt/python \
        --requirement /opt/requirements.txt \
    && rm -rf /opt/python/numpy/*/tests /opt/python/scipy/*/tests /opt/python/matplotlib/tests

COPY fcdlms /opt/python/fcdlms
ENV PYTHONPATH=/opt/python HOME=/tmp
# A short run tests the image, and compiles just the modules that the roles load.
RUN chmod -R a+rX /opt/python/fcdlms \
    && python -m fcdlms --quiet run fig3a --set nodes.count=2 --set trials=2 --out /tmp/check \
    && find /tmp -mindepth 1 -delete

USER 10001:10001
WORKDIR /srv
ENTRYPOINT ["python", "-m", "fcdlms"]
CMD ["--help"]
