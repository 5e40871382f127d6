package files

import (
	"archive/zip"
	"bytes"
	"context"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci/internal/errs"
)

// allowedByUmask returns the permissions that a new file can have.
func allowedByUmask(t *testing.T) fs.FileMode {
	t.Helper()
	probe := filepath.Join(t.TempDir(), "probe")
	require.NoError(t, os.Mkdir(probe, 0o777))
	return must(os.Stat(probe)).Mode().Perm()
}

func TestModesAndTimesAreKept(t *testing.T) {
	t.Parallel()
	entries := []entry{
		{"private/key", "x", 0o600}, folder("private", 0o700), {"sealed", "x", 0o444}, folder("open", 0o777), {"open/f", "x", 0o666},
		folder("cache", 0o555), folder("cache/mod", 0o555), {"cache/mod/f", "x", 0o444},
	}
	dir, allowed := tempDir(t), allowedByUmask(t)
	top := must(os.Stat(dir)).Mode()
	for range 2 {
		require.NoError(t, extract(t, dir, roomy, append(entries, folder(".", 0o500), symlink("cache/l", "mod"))...))
		for _, e := range entries {
			info := must(os.Stat(filepath.Join(dir, e.name)))
			assert.Equal(t, e.mode.Perm()&allowed, info.Mode().Perm(), e.name)
			assert.Equal(t, changed.Unix(), info.ModTime().Unix(), e.name)
		}
	}
	assert.Equal(t, top, must(os.Stat(dir)).Mode(), "the caller's own folder keeps its mode")
}

func TestEntriesWithoutModeOrTimeAreUsable(t *testing.T) {
	t.Parallel()
	var buf bytes.Buffer
	archive := zip.NewWriter(&buf)
	must(archive.Create("dir/"))
	must(archive.CreateHeader(&zip.FileHeader{Name: "dir/f", CreatorVersion: 3 << 8}))
	require.NoError(t, archive.Close())

	dir := t.TempDir()
	require.NoError(t, Extract(t.Context(), &buf, dir, roomy))
	assert.Equal(t, allowedByUmask(t), must(os.Stat(filepath.Join(dir, "dir"))).Mode().Perm())
	assert.Equal(t, []string{"dir/f rw- "}, listing(t, dir))
	assert.True(t, must(os.Stat(filepath.Join(dir, "dir/f"))).ModTime().After(changed))
}

func TestDamagedEntryLeavesTheOldFile(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	require.NoError(t, extract(t, dir, roomy, regular("b", "old")))
	archive := strings.Replace(zipOf(regular("a", "whole"), regular("b", "content")), "content", "CONTENT", 1)
	err := Extract(t.Context(), strings.NewReader(archive), dir, roomy)
	require.ErrorIs(t, err, zip.ErrChecksum)
	assert.ErrorIs(t, err, errs.ErrUnexpectedResponse)
	assert.Equal(t, []string{"a rw- whole", "b rw- old"}, listing(t, dir))
}

func TestCanceledExtractWritesNothing(t *testing.T) {
	t.Parallel()
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	for _, e := range []entry{regular("a", "x"), folder("a", 0o755), symlink("a", "b")} {
		dir := t.TempDir()
		require.ErrorIs(t, Extract(ctx, strings.NewReader(zipOf(e)), dir, roomy), context.Canceled)
		assert.Empty(t, must(os.ReadDir(dir)))
	}
}

// canceledOnceExists is a context that ends as soon as a file exists.
type canceledOnceExists struct {
	context.Context
	file string
}

func (c canceledOnceExists) Err() error {
	if found, _ := filepath.Glob(c.file); found != nil {
		return context.Canceled
	}
	return nil
}

func TestCancelStopsExtractHalfWay(t *testing.T) {
	t.Parallel()
	for after, want := range map[string][]string{"a": nil, "b/f": {"b/f rw- x"}} {
		dir := t.TempDir()
		archive := strings.NewReader(zipOf(folder("a", 0o755), folder("b", 0o755), regular("b/f", "x"), regular("b/g", "y")))
		require.ErrorIs(t, Extract(canceledOnceExists{t.Context(), filepath.Join(dir, after)}, archive, dir, roomy), context.Canceled)
		assert.Equal(t, want, listing(t, dir))
		assert.Len(t, must(os.ReadDir(dir)), 1+len(want))
	}
}
