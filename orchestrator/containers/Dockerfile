# It lives in the package, so that it is installed too.
ARG BASE_IMAGE=python:3.11-slim
FROM ${BASE_IMAGE}
ENV HOME=/tmp PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1 PIP_ROOT_USER_ACTION=ignore

# The libraries come first, so that a change to the code does not fetch them again.
# The image has no compiler, so an older wheel is better than a newer release without one.
COPY pyproject.toml /source/
RUN python3 -c "import tomllib; \
print(*tomllib.load(open('/source/pyproject.toml', 'rb'))['project']['dependencies'], sep='\n')" \
        > /source/requirements.txt \
    && python3 -m pip install --quiet --prefer-binary --requirement /source/requirements.txt

# The short run checks the image, and leaves the bytecode and font cache that each start would make.
COPY . /source/
RUN python3 -m pip install --quiet --no-deps /source \
    && gdcnc run fork --engine udp --slots 4 --out /source/check > /dev/null \
    && rm -r /source \
    && chmod -R a+rwX /tmp \
    && install -d -o 1000 -g 1000 /gdcnc

WORKDIR /gdcnc
USER 1000:1000
ENTRYPOINT ["gdcnc"]
