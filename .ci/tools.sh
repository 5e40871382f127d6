# tool PACKAGE VERSION installs a command outside go.mod, once, and prints its path.
tool() {
  local dir
  dir="${XDG_CACHE_HOME:-$HOME/.cache}/gitlabci-tools/$(go env GOVERSION)/$2"
  if [[ ! -x $dir/${1##*/} ]]; then
    GOBIN=$dir go install "$1@$2" >&2 || return
  fi
  echo "$dir/${1##*/}"
}
