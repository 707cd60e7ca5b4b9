# NETOPT_SOURCE is whatever pip installs netopt from: a wheel, or git+URL of the repository.
circuits:
  image: python:3.12
  script:
    - pip install "$NETOPT_SOURCE"
    - sh examples/ci_regression/check.sh netopt-report.xml
  artifacts:
    when: always
    reports:
      junit: netopt-report.xml
