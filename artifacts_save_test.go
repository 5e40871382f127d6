package gitlabci_test

import (
	"archive/zip"
	"bytes"
	"context"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/gitlabcitest"
)

type entry struct {
	name, content string
	mode          fs.FileMode
}

func regular(name, content string) entry { return entry{name, content, 0o644} }
func symlink(name, target string) entry  { return entry{name, target, fs.ModeSymlink | 0o777} }

func zipOf(entries ...entry) string {
	var buf bytes.Buffer
	archive := zip.NewWriter(&buf)
	for _, e := range entries {
		header := &zip.FileHeader{Name: e.name, Method: zip.Deflate, Modified: early}
		header.SetMode(e.mode)
		must(io.WriteString(must(archive.CreateHeader(header)), e.content))
	}
	must(0, archive.Close())
	return buf.String()
}

// listing describes every file and link below dir.
func listing(t *testing.T, dir string) (lines []string) {
	t.Helper()
	require.NoError(t, fs.WalkDir(os.DirFS(dir), ".", func(name string, d fs.DirEntry, err error) error {
		switch path := filepath.Join(dir, name); {
		case err != nil || d.IsDir():
		case d.Type() == fs.ModeSymlink:
			lines = append(lines, name+" -> "+must(os.Readlink(path)))
		default:
			lines = append(lines, fmt.Sprintf("%s %s %s", name, must(d.Info()).Mode().String()[1:4], must(os.ReadFile(path))))
		}
		return err
	}))
	return lines
}

func extract(t *testing.T, archive, dir string, opts *gitlabci.ExtractOptions) error {
	t.Helper()
	return play(ok(archive)).client(t).Artifacts.Extract(t.Context(), app, byID, dir, opts)
}

func TestExtract(t *testing.T) {
	t.Parallel()
	dir := filepath.Join(t.TempDir(), "new", "dist")
	archive := zipOf(entry{"empty/", "", fs.ModeDir | 0o755}, entry{"bin/app", "run", fs.ModeSetuid | 0o755}, regular("./a..b", "text"),
		symlink("bin/latest", "app"), symlink("lib/up", "../a..b"), symlink("dangling", "nothing"))
	for range 2 { // the second time over what the first left
		require.NoError(t, extract(t, archive, dir, nil))
		assert.Equal(t, []string{"a..b rw- text", "bin/app rwx run", "bin/latest -> app", "dangling -> nothing", "lib/up -> ../a..b"}, listing(t, dir))
	}
	assert.DirExists(t, filepath.Join(dir, "empty"))
	assert.Zero(t, must(os.Stat(filepath.Join(dir, "bin/app"))).Mode()&fs.ModeSetuid)
}

// Package files has the long list of ways out.
func TestExtractStaysInItsFolder(t *testing.T) {
	t.Parallel()
	for _, archive := range []string{zipOf(regular("../evil", "x")), zipOf(symlink("l", ".."), regular("l/evil", "x"))} {
		outer := t.TempDir()
		err := extract(t, archive, filepath.Join(outer, "dist"), nil)
		require.ErrorIs(t, err, gitlabci.ErrUnexpectedResponse)
		assert.ErrorContains(t, err, "outside the folder")
		assert.Empty(t, listing(t, outer))
	}
}

func TestExtractStopsAtItsLimits(t *testing.T) {
	t.Parallel()
	three := zipOf(regular("a", "12"), regular("b", "34"), regular("c", "56"))
	require.NoError(t, extract(t, three, t.TempDir(), &gitlabci.ExtractOptions{MaxSize: 6, MaxFiles: 3}))

	longNames := mapped(countdown(20, 1), func(n int64) entry { return regular(fmt.Sprint(n, strings.Repeat("n", 60_000)), "") })
	for _, c := range []struct {
		archive string
		opts    gitlabci.ExtractOptions
		want    error
	}{
		{three, gitlabci.ExtractOptions{MaxSize: 5}, gitlabci.ErrTooLarge},
		{three, gitlabci.ExtractOptions{MaxFiles: 2}, gitlabci.ErrTooLarge},
		{zipOf(longNames...), gitlabci.ExtractOptions{MaxFiles: 20}, gitlabci.ErrTooLarge},
		{strings.Repeat("x", 2<<20), gitlabci.ExtractOptions{MaxSize: 1, MaxFiles: 1}, gitlabci.ErrTooLarge},
		{"<html>", gitlabci.ExtractOptions{}, gitlabci.ErrUnexpectedResponse},
		{zipOf(entry{"pipe", "", fs.ModeNamedPipe}), gitlabci.ExtractOptions{}, gitlabci.ErrUnexpectedResponse},
	} {
		dir := t.TempDir()
		require.ErrorIs(t, extract(t, c.archive, dir, &c.opts), c.want)
		assert.Empty(t, must(os.ReadDir(dir)))
	}
}

func TestSaveLeavesTheWholeFileOrTheOldOne(t *testing.T) {
	bubble(t, func(t *testing.T) {
		dir := t.TempDir()
		save := func(name string, opts *gitlabci.SaveOptions, replies ...responder) error {
			return play(replies...).client(t).Artifacts.Save(t.Context(), app, byID, filepath.Join(dir, name), opts)
		}
		var progress [][2]int64
		opts := &gitlabci.SaveOptions{Progress: func(done, total int64) { progress = append(progress, [2]int64{done, total}) }}
		require.NoError(t, save("a.zip", opts, cutAfter(5, ok(content)), ok(content)))
		assert.Equal(t, [][2]int64{{0, 20}, {5, 20}, {20, 20}}, progress)

		require.ErrorIs(t, save("a.zip", nil, cutAfter(2, ok("new"))), io.ErrUnexpectedEOF)
		require.ErrorIs(t, save("b.zip", nil, answer(404, "")), gitlabci.ErrNotFound)
		require.ErrorIs(t, save("no/b.zip", nil, ok(content)), fs.ErrNotExist)
		require.ErrorIs(t, save(".", nil, ok(content)), gitlabci.ErrInvalid)
		assert.Equal(t, []string{"a.zip rw- " + content}, listing(t, dir))
	})
}

func TestArtifactsFromObjectStorage(t *testing.T) {
	each(t, map[string][]gitlabcitest.Option{"HTTP/1": nil, "HTTP/2": {gitlabcitest.WithTLS()}}, func(t *testing.T, opts []gitlabcitest.Option) {
		server := newServer(t, opts...)
		server.AddProject(string(app), gitlabcitest.Job{Name: "build", Artifacts: map[string]string{"bin/app": "run", "out/100% a+b.txt": "text"}, Executables: []string{"bin/app"}})
		client, dir, from := server.Client(gitlabci.WithSudo("root")), t.TempDir(), gitlabci.ArtifactSource{Ref: "main", Job: "build"}
		start(t, client)

		server.Inject("GET", gitlabcitest.StorageRoute, 2, gitlabcitest.Fault{Cut: true, BodyBytes: 50})
		require.NoError(t, client.Artifacts.Extract(t.Context(), app, from, dir, nil))
		require.NoError(t, client.Artifacts.Save(t.Context(), app, from, filepath.Join(dir, "one"), &gitlabci.SaveOptions{Path: "out/100% a+b.txt"}))
		assert.Equal(t, []string{"bin/app rwx run", "one rw- text", "out/100% a+b.txt rw- text"}, listing(t, dir))

		assert.Equal(t, []string{"", "bytes=50-", "bytes=100-"}, mapped(received(server, "GET", gitlabcitest.StorageRoute), func(r gitlabcitest.Request) string {
			return r.Header.Get("Range") + r.Header.Get("Private-Token") + r.Header.Get("Sudo")
		}))
	})
}

func TestSaveKeepsAGoodFileFromAProxysReply(t *testing.T) {
	each(t, map[string]responder{
		"a page": ok(proxyPage, "Content-Type", "text/html"), "a page without a type": ok("\n" + proxyPage), "nothing": ok(""), "no content": answer(204, ""),
	}, func(t *testing.T, reply responder) {
		dir := t.TempDir()
		file := filepath.Join(dir, "a.zip")
		require.NoError(t, os.WriteFile(file, []byte("good"), 0o600))
		require.ErrorIs(t, play(reply).client(t).Artifacts.Save(t.Context(), app, byID, file, nil), gitlabci.ErrUnexpectedResponse)
		assert.Equal(t, []string{"a.zip rw- good"}, listing(t, dir))
	})
}

func TestSaveKeepsTheModeOfTheFileThatItReplaces(t *testing.T) {
	each(t, map[string]fs.FileMode{"private": 0o600, "a program": 0o755, "shared": 0o664}, func(t *testing.T, mode fs.FileMode) {
		file := filepath.Join(t.TempDir(), "a.zip")
		require.NoError(t, os.WriteFile(file, nil, 0o600))
		require.NoError(t, os.Chmod(file, mode))
		require.NoError(t, play(ok(content)).client(t).Artifacts.Save(t.Context(), app, byID, file, nil))
		assert.Equal(t, mode, must(os.Stat(file)).Mode())
		assert.Equal(t, content, string(must(os.ReadFile(file))))
	})
}

func TestSaveOutlastsAFailureOrAChangeHalfWay(t *testing.T) {
	const errorText = "Internal Server Error\n"
	file := strings.Repeat(content, 3)
	failing := reshaped(cutAfter(int64(9+len(errorText)), ok(file[:9]+errorText)), func(r *http.Response) { r.ContentLength = int64(len(file)) })
	each(t, map[string]responder{
		"Workhorse adds its error text": failing,
		"which fills the file exactly":  ok(file[:len(file)-len(errorText)] + errorText),
		"a newer pipeline has finished": cutAfter(15, ok(strings.ToUpper(file))),
	}, func(t *testing.T, first responder) {
		dir := t.TempDir()
		require.NoError(t, play(first, ok(file)).client(t).Artifacts.Save(t.Context(), app, byRef, filepath.Join(dir, "a"), &gitlabci.SaveOptions{Path: "a"}))
		assert.Equal(t, []string{"a rw- " + file}, listing(t, dir))
	})
}

func TestExtractStartsAgainWhenTheArchiveChanges(t *testing.T) {
	bubble(t, func(t *testing.T) {
		dir, server := t.TempDir(), play(cutAfter(50, ok(zipOf(regular("older", "x")))), ok(zipOf(regular("new", "y"))))
		require.NoError(t, server.client(t).Artifacts.Extract(t.Context(), app, byRef, dir, nil))
		assert.Equal(t, []string{"new rw- y"}, listing(t, dir))
	})
}

func TestExtractAVenv(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	venv := zipOf(symlink("venv/bin/python", "python3"), symlink("venv/bin/python3", "/usr/bin/python3"), regular("venv/pyvenv.cfg", "x"))
	for _, opts := range []*gitlabci.ExtractOptions{nil, {SkipLink: func(_, _ string) bool { return false }}} {
		err := extract(t, venv, dir, opts)
		require.ErrorIs(t, err, gitlabci.ErrUnexpectedResponse)
		assert.ErrorContains(t, err, "SkipLink")
		assert.Empty(t, must(os.ReadDir(dir)))
	}

	var asked []string
	skip := &gitlabci.ExtractOptions{SkipLink: func(name, target string) bool { asked = append(asked, name, target); return true }}
	require.NoError(t, extract(t, venv, dir, skip))
	assert.Equal(t, []string{"venv/bin/python3", "/usr/bin/python3"}, asked)
	assert.Equal(t, []string{"venv/bin/python -> python3", "venv/pyvenv.cfg rw- x"}, listing(t, dir))
	require.ErrorContains(t, extract(t, zipOf(regular("../evil", "x")), dir, skip), "outside the folder", "SkipLink excuses only links")
}

func TestExtractLinksAsTheRunnerWritesThem(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	archive := zipOf(symlink("out/latest", "v2"), regular("out/latest/index.html", "page"), symlink("bin/x", `..\lib\x`), regular("lib/x", "library"))
	for range 2 {
		require.NoError(t, extract(t, archive, dir, nil))
		assert.Equal(t, []string{"bin/x -> ../lib/x", "lib/x rw- library", "out/latest -> v2", "out/v2/index.html rw- page"}, listing(t, dir))
	}
}

func TestExtractKeepsModesAndTimes(t *testing.T) {
	t.Parallel()
	dir, probe := t.TempDir(), filepath.Join(t.TempDir(), "probe")
	require.NoError(t, os.Mkdir(probe, 0o777))
	umask := fs.ModePerm &^ must(os.Stat(probe)).Mode()
	entries := []entry{{"private/", "", fs.ModeDir | 0o700}, {"private/sealed", "x", 0o444}}
	require.NoError(t, extract(t, zipOf(entries...), dir, nil))
	for _, e := range entries {
		info := must(os.Stat(filepath.Join(dir, e.name)))
		assert.Equal(t, e.mode&^umask, info.Mode(), e.name)
		assert.WithinDuration(t, early, info.ModTime(), time.Second, e.name)
	}
}

func TestExtractStopsWhenItsContextEndsAfterTheDownload(t *testing.T) {
	t.Parallel()
	x, cancel := context.WithCancel(t.Context())
	defer cancel()
	dir, archive := t.TempDir(), zipOf(regular("a", "x"), symlink("out", "/"))
	opts := &gitlabci.ExtractOptions{SkipLink: func(_, _ string) bool { cancel(); return true }}
	require.ErrorIs(t, play(ok(archive)).client(t).Artifacts.Extract(x, app, byID, dir, opts), context.Canceled)
	assert.Empty(t, must(os.ReadDir(dir)))
}
