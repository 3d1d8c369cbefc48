# Sourced by the scripts beside it.

install_debian_packages() {
  if ! dpkg --status "$@" >/dev/null 2>&1; then
    local root
    root=$([ "$(id -u)" = 0 ] || echo sudo)
    $root apt-get update -qq
    $root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@" >/dev/null
  fi
}
