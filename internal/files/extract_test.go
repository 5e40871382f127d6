package files

import (
	"fmt"
	"io"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci/internal/errs"
)

func TestExtract(t *testing.T) {
	t.Parallel()
	dir := filepath.Join(t.TempDir(), "new", "dist")
	for range 2 { // The second time goes over what the first left.
		require.NoError(t, extract(t, dir, roomy, folder("empty", 0o755), entry{"bin/app", "run", fs.ModeSetuid | 0o755}, regular("./a..b", "text"),
			symlink("bin/latest", "app"), symlink("lib/up", "../a..b"), symlink("dangling", "nothing")))
		assert.Equal(t, []string{"a..b rw- text", "bin/app rwx run", "bin/latest -> app", "dangling -> nothing", "lib/up -> ../a..b"}, listing(t, dir))
	}
	assert.DirExists(t, filepath.Join(dir, "empty"))
	assert.Zero(t, must(os.Stat(filepath.Join(dir, "bin/app"))).Mode()&fs.ModeSetuid)
}

// folderWithLinkUp makes outer/dist, which holds a link to outer.
func folderWithLinkUp(t *testing.T) (outer, dir string) {
	t.Helper()
	outer = tempDir(t)
	dir = filepath.Join(outer, "dist")
	require.NoError(t, os.Mkdir(dir, 0o755))
	require.NoError(t, os.Symlink("..", filepath.Join(dir, "old")))
	return outer, dir
}

func TestExtractStaysInItsFolder(t *testing.T) {
	t.Parallel()
	for name, entries := range map[string][]entry{
		"up":                       {regular("../evil", "x")},
		"up, later":                {regular("a/../../evil", "x")},
		"absolute":                 {regular("/evil", "x")},
		"up on Windows":            {regular(`..\evil`, "x")},
		"a drive":                  {regular(`C:\evil`, "x")},
		"a link up":                {symlink("l", ".."), regular("l/evil", "x")},
		"an absolute link":         {symlink("l", "/")},
		"a link up on Windows":     {symlink("a/l", `..\..\evil`)},
		"a link to a drive":        {symlink("a/l", `C:\evil`)},
		"a link to a share":        {symlink("a/l", `\\host\share`)},
		"a link through a link":    {symlink("a", "."), symlink("b", "a/..")},
		"a link behind a link":     {symlink("a", "."), symlink("a/b", "..")},
		"the same, listed first":   {symlink("a/b", ".."), symlink("a", ".")},
		"through an old link":      {regular("old/evil", "x")},
		"onto an old link":         {regular("old", "x")},
		"a link to an old link":    {symlink("l", "old")},
		"a link inside an old one": {symlink("old/l", "x")},
		"a folder in an old one":   {folder("old/evil", 0)},
	} {
		outer, dir := folderWithLinkUp(t)
		err := extract(t, dir, roomy, append([]entry{regular("harmless", "x")}, entries...)...)
		require.ErrorIs(t, err, errs.ErrUnexpectedResponse, name)
		assert.ErrorContains(t, err, "outside the folder", name)
		assert.Equal(t, []string{"dist/old -> .."}, listing(t, outer), name)
		assert.Len(t, must(os.ReadDir(outer)), 1, name)
	}
}

func TestExtractStopsAtItsLimits(t *testing.T) {
	t.Parallel()
	three := zipOf(regular("a", "12"), regular("b", "34"), regular("c", "56"))
	require.NoError(t, Extract(t.Context(), strings.NewReader(three), t.TempDir(), Options{MaxSize: 6, MaxFiles: 3}))

	var longNames []entry
	for n := range 20 {
		longNames = append(longNames, regular(fmt.Sprint(n, strings.Repeat("n", 60_000)), ""))
	}
	for _, c := range []struct {
		archive string
		opts    Options
		want    error
	}{
		{three, Options{MaxSize: 5, MaxFiles: 3}, errs.ErrTooLarge},
		{three, Options{MaxSize: 6, MaxFiles: 2}, errs.ErrTooLarge},
		{zipOf(longNames...), Options{MaxSize: 1 << 30, MaxFiles: 20}, errs.ErrTooLarge},
		{strings.Repeat("x", 2<<20), Options{MaxSize: 1, MaxFiles: 1}, errs.ErrTooLarge},
		{"<html>", roomy, errs.ErrUnexpectedResponse},
		{zipOf(regular("a", ""), entry{"pipe", "", fs.ModeNamedPipe}), roomy, errs.ErrUnexpectedResponse},
	} {
		dir := t.TempDir()
		require.ErrorIs(t, Extract(t.Context(), strings.NewReader(c.archive), dir, c.opts), c.want)
		assert.Empty(t, must(os.ReadDir(dir)))
	}
}

func TestExtractLeavesNothingOfAFailedDownload(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	cut := io.MultiReader(strings.NewReader("PK"), iotest.ErrReader(io.ErrUnexpectedEOF))
	require.ErrorIs(t, Extract(t.Context(), cut, dir, roomy), io.ErrUnexpectedEOF)
	assert.Empty(t, must(os.ReadDir(dir)))
}

// assertContained unpacks each archive in turn into one folder. Whether or not that
// succeeds, nothing beside the folder may change, and no new link may lead out of it.
func assertContained(t *testing.T, skip bool, archives ...string) {
	t.Helper()
	outer := tempDir(t)
	dir, beside := filepath.Join(outer, "dist"), filepath.Join(outer, "a")
	require.NoError(t, os.WriteFile(beside, []byte("safe"), 0o600))
	before := must(os.Stat(beside))
	o := roomy
	o.SkipLink = func(_, _ string) bool { return skip }
	for _, archive := range archives {
		_ = Extract(t.Context(), strings.NewReader(archive), dir, o)
	}

	require.Len(t, must(os.ReadDir(outer)), 2)
	after := must(os.Lstat(beside))
	require.True(t, os.SameFile(before, after) && before.Mode() == after.Mode() && before.ModTime().Equal(after.ModTime()))
	inside := must(filepath.EvalSymlinks(dir)) + string(filepath.Separator)
	_ = filepath.WalkDir(dir, func(path string, _ fs.DirEntry, _ error) error {
		if leadsTo, err := filepath.EvalSymlinks(path); err == nil {
			require.True(t, strings.HasPrefix(leadsTo+string(filepath.Separator), inside), "%s leads to %s", path, leadsTo)
		}
		return nil
	})
}

// With so few names, links and files keep meeting, within one archive and across two.
func TestRandomArchivesStayInside(t *testing.T) {
	t.Parallel()
	random := rand.New(rand.NewPCG(1, 2))
	pathOf := func(names ...string) string {
		parts := make([]string, 1+random.IntN(3))
		for i := range parts {
			parts[i] = names[random.IntN(len(names))]
		}
		return strings.Join(parts, "/")
	}
	archive := func() string {
		entries := make([]entry, 1+random.IntN(4))
		for i := range entries {
			name, target := pathOf("a", "b"), pathOf("a", "b", ".", "..", `..\a`)
			entries[i] = []entry{symlink(name, target), symlink(name, target), regular(name, "x"), folder(name, 0o500)}[random.IntN(4)]
		}
		return zipOf(entries...)
	}
	for n := range 200 {
		assertContained(t, n%4 > 0, archive(), archive())
	}
}

func FuzzExtract(f *testing.F) {
	f.Add(zipOf(folder("a", 0o500), regular("a/b", "x"), symlink("c", "a"), regular("c/d", "y"), symlink("e", "/")), true)
	f.Add(zipOf(symlink("a/b", `..\c`), regular("../a", "x")), false)
	f.Fuzz(func(t *testing.T, archive string, skip bool) { assertContained(t, skip, archive) })
}

// FuzzExtractEntries makes valid archives out of a script, because few changes to an
// archive's bytes get past its checksums. A line is "name" or "name>target", and "|"
// starts another archive.
func FuzzExtractEntries(f *testing.F) {
	f.Add("a/\na/b\nc>a\nc/d\nc/e>../a/../a/b\nf>/", true)
	f.Add("a/b>..\nc>a/b/..|a/b/c>../a\na>.", false)
	f.Add("a/c/\nb>a/c/../..|a/c>..\nd/e>..\\a", true)
	f.Fuzz(func(t *testing.T, script string, skip bool) {
		var archives []string
		for part := range strings.SplitSeq(script[:min(len(script), 200)], "|") {
			var entries []entry
			for line := range strings.SplitSeq(part, "\n") {
				if name, target, isLink := strings.Cut(line, ">"); isLink {
					entries = append(entries, symlink(name, target))
				} else {
					entries = append(entries, entry{name, "x", 0o755})
				}
			}
			archives = append(archives, zipOf(entries...))
		}
		assertContained(t, skip, archives...)
	})
}
