package files

import (
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci/internal/errs"
)

// writing writes text, and then returns err.
func writing(text string, err error) func(io.Writer) error {
	return func(w io.Writer) error {
		must(io.WriteString(w, text))
		return err
	}
}

func TestSaveLeavesTheWholeFileOrTheOldOne(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	file := filepath.Join(dir, "a")
	require.NoError(t, Save(file, writing("old", nil)))
	require.ErrorIs(t, Save(file, writing("ne", io.ErrUnexpectedEOF)), io.ErrUnexpectedEOF)
	require.ErrorIs(t, Save(filepath.Join(dir, "b"), writing("ne", io.ErrUnexpectedEOF)), io.ErrUnexpectedEOF)
	require.ErrorIs(t, Save(filepath.Join(dir, "no", "b"), writing("new", nil)), fs.ErrNotExist)
	require.ErrorIs(t, Save(dir, writing("new", nil)), errs.ErrInvalid)
	require.ErrorIs(t, Save("", writing("new", nil)), errs.ErrInvalid)
	assert.Equal(t, []string{"a rw- old"}, listing(t, dir))
	assert.Equal(t, 0o666&allowedByUmask(t), must(os.Stat(file)).Mode())
}

func TestSaveKeepsTheModeOfTheOldFile(t *testing.T) {
	t.Parallel()
	for _, mode := range []fs.FileMode{0o600, 0o444, 0o755, 0o666} {
		file := filepath.Join(t.TempDir(), "a")
		require.NoError(t, os.WriteFile(file, nil, 0o600))
		require.NoError(t, os.Chmod(file, mode))
		require.NoError(t, Save(file, func(w io.Writer) error {
			assert.Equal(t, mode, must(w.(*os.File).Stat()).Mode(), "already while it is written")
			return writing("new", nil)(w)
		}))
		assert.Equal(t, mode, must(os.Stat(file)).Mode())
		assert.Equal(t, "new", string(must(os.ReadFile(file))))
	}
}

func TestSaveReplacesALinkAndNotItsTarget(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	require.NoError(t, extract(t, dir, roomy, regular("target", "old"), symlink("link", "target")))
	require.NoError(t, Save(filepath.Join(dir, "link"), writing("new", nil)))
	assert.Equal(t, []string{"link rw- new", "target rw- old"}, listing(t, dir))
}
