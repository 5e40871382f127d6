package files

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci/internal/errs"
)

func TestLinksThatStayInside(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		entries []entry
		want    []string
	}{
		"a file listed through a link": {
			[]entry{symlink("out/latest", "v2"), regular("out/latest/index.html", "x")},
			[]string{"out/latest -> v2", "out/v2/index.html rw- x"},
		},
		"and under its own name too": {
			[]entry{regular("out/latest/a", "x"), folder("out/latest", 0o755), symlink("out/latest", "v2"), regular("out/v2/a", "x")},
			[]string{"out/latest -> v2", "out/v2/a rw- x"},
		},
		"a link listed through a link": {
			[]entry{symlink("top/l", "../../f"), symlink("top", "a/b"), regular("f", "x")},
			[]string{"a/b/l -> ../../f", "f rw- x", "top -> a/b"},
		},
		"from Windows": {
			[]entry{symlink("bin/x", `..\lib\x`), symlink("y", `lib\x`), symlink("z", `.\lib`), regular("lib/x", "x")},
			[]string{"bin/x -> ../lib/x", "lib/x rw- x", "y -> lib/x", "z -> ./lib"},
		},
		"from Windows, to a folder without an entry": {
			[]entry{symlink("current", `releases\v2`), symlink("other", `releases\v`), regular("releases/v2/app", "x")},
			[]string{"current -> releases/v2", `other -> releases\v`, "releases/v2/app rw- x"},
		},
		"a backslash in a name": {
			[]entry{symlink("l", `a\x2db`), regular(`a\x2db`, "x")},
			[]string{`a\x2db rw- x`, `l -> a\x2db`},
		},
		"down and up again": {
			[]entry{symlink("bin/l", "../lib64/../lib/x"), symlink("lib64", "usr/lib")},
			[]string{"bin/l -> ../usr/lib/x", "lib64 -> usr/lib"},
		},
		"a circle": {[]entry{symlink("a", "b"), symlink("b", "a")}, []string{"a -> b", "b -> a"}},
	} {
		dir := t.TempDir()
		for range 2 {
			require.NoError(t, extract(t, dir, roomy, c.entries...), name)
			assert.Equal(t, c.want, listing(t, dir), name)
		}
	}
}

func TestNewLinkReplacesAnOldOneBeforeItIsFollowed(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	for _, version := range []string{"v1", "v2"} {
		require.NoError(t, extract(t, dir, roomy, symlink("latest", version), regular("latest/f", version)))
	}
	assert.Equal(t, []string{"latest -> v2", "v1/f rw- v1", "v2/f rw- v2"}, listing(t, dir))
}

func TestSkipLink(t *testing.T) {
	t.Parallel()
	venv := []entry{
		symlink("venv/bin/python", "python3"), symlink("venv/bin/python3", "/usr/bin/python3"), regular("venv/pyvenv.cfg", "x"),
		symlink("data", `..\data`), regular("data/f", "y"), symlink("l", "old"),
	}
	outer, dir := folderWithLinkUp(t)
	o := roomy
	require.ErrorContains(t, extract(t, dir, o, venv...), "SkipLink")
	o.SkipLink = func(name, _ string) bool { return name == "data" }
	require.ErrorContains(t, extract(t, dir, o, venv...), `"venv/bin/python3" is a link to "/usr/bin/python3"`)
	assert.Equal(t, []string{"old -> .."}, listing(t, dir))

	var asked []string
	o.SkipLink = func(name, target string) bool { asked = append(asked, name+" "+target); return true }
	require.NoError(t, extract(t, dir, o, venv...))
	assert.Equal(t, []string{`data ..\data`, "venv/bin/python3 /usr/bin/python3", "l old"}, asked)
	assert.Equal(t, []string{"dist/data/f rw- y", "dist/old -> ..", "dist/venv/bin/python -> python3", "dist/venv/pyvenv.cfg rw- x"}, listing(t, outer))
}

func TestLinksThatCannotBeMade(t *testing.T) {
	t.Parallel()
	for cause, entries := range map[string][]entry{
		"circle of links": {symlink("a", "a"), regular("a/f", "x")},
		"target is empty": {symlink("a", "")},
		"too long":        {symlink("a", strings.Repeat("x", 5000))},
	} {
		dir := t.TempDir()
		err := extract(t, dir, roomy, entries...)
		require.ErrorIs(t, err, errs.ErrUnexpectedResponse, cause)
		assert.ErrorContains(t, err, cause)
		assert.Empty(t, listing(t, dir))
	}
}

func TestLinkNeverReplacesAFolderWithContent(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	require.NoError(t, extract(t, dir, roomy, regular("mine/f", "x")))
	require.ErrorContains(t, extract(t, dir, roomy, symlink("first", "x"), symlink("mine", "x")), `unpacking "mine"`)
	assert.Equal(t, []string{"mine/f rw- x"}, listing(t, dir), "the first link is taken back")
}

// Here a link to the outside appears in the folder after the archive's links were judged.
func TestLinkIsCheckedAgainOnDisk(t *testing.T) {
	t.Parallel()
	_, dir := folderWithLinkUp(t)
	require.NoError(t, os.Symlink("..", filepath.Join(dir, "other")))
	o := roomy
	o.SkipLink = func(_, _ string) bool {
		return os.Symlink("..", filepath.Join(dir, "late")) == nil
	}
	require.ErrorContains(t, extract(t, dir, o, symlink("a", "late"), symlink("b", "other")), `"a" would lead outside the folder`)
	assert.NoFileExists(t, filepath.Join(dir, "a"))
}
