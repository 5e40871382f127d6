package gitlabci_test

import (
	"errors"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
)

var artifactCases = map[string]endpointCase{
	"Artifacts.Open": {func(x ctx, c client) (any, error) { return readAll(c.Artifacts.Open(x, app, byID)) },
		"GET " + inApp + "/jobs/9/artifacts", "", 200, bytesOut, repeats},
	"Artifacts.Open a report": {func(x ctx, c client) (any, error) {
		return readAll(c.Artifacts.Open(x, app, gitlabci.ArtifactSource{JobID: 9, FileType: "junit"}))
	}, "GET " + inApp + "/jobs/9/artifacts?file_type=junit", "", 200, bytesOut, repeats},
	"Artifacts.Open by ref": {func(x ctx, c client) (any, error) { return readAll(c.Artifacts.Open(x, app, byRef)) },
		"GET " + inApp + "/jobs/artifacts/feature%2Flogin/download?job=build+%26+test&search_recent_successful_pipelines=true", "", 200, bytesOut, repeats},
	"Artifacts.OpenFile": {func(x ctx, c client) (any, error) {
		return readAll(c.Artifacts.OpenFile(x, app, byID, "out/100% a+b.txt"))
	},
		"GET " + inApp + "/jobs/9/artifacts/out/100%25%20a+b.txt", "", 200, bytesOut, repeats},
	"Artifacts.OpenFile by ref": {func(x ctx, c client) (any, error) {
		return readAll(c.Artifacts.OpenFile(x, app, gitlabci.ArtifactSource{Ref: "v1", Job: "build", SearchRecent: true}, "a%2Fb/c?.txt"))
	}, "GET " + inApp + "/jobs/artifacts/v1/raw/a%252Fb/c%3F.txt?job=build&search_recent_successful_pipelines=true", "", 200, bytesOut, repeats},
	"Artifacts.List": {func(x ctx, c client) (any, error) {
		return c.Artifacts.List(app, 9, &gitlabci.ListArtifactsOptions{Path: "bin/", Recursive: true}).Collect(x)
	}, "GET " + inApp + "/jobs/9/artifacts/tree?path=bin%2F&per_page=100&recursive=true", "", 200, "artifact_list", repeats},
	"Artifacts.Keep": {func(x ctx, c client) (any, error) { return c.Artifacts.Keep(x, app, 9) },
		"POST " + inApp + "/jobs/9/artifacts/keep", "", 200, "job", repeats},
	"Artifacts.Delete": {func(x ctx, c client) (any, error) { return none(c.Artifacts.Delete(x, app, 9)) },
		"DELETE " + inApp + "/jobs/9/artifacts", "", 204, "=", repeats},
	"Artifacts.ExpireAll": {func(x ctx, c client) (any, error) { return none(c.Artifacts.ExpireAll(x, app)) },
		"DELETE " + inApp + "/artifacts", "", 202, `={"message":"202 Accepted"}`, repeats},
}

// attached serves a file as GitLab does.
func attached(file, contentType string) responder {
	return ok(file, "Content-Type", contentType, "Content-Disposition", `attachment; filename="file"`)
}

func TestArtifactsOfAFullRef(t *testing.T) {
	t.Parallel()
	for ref, sent := range map[string]string{
		"refs/heads/main": "main", "refs/heads/feature/login": "feature%2Flogin", "refs/tags/v1.2": "v1.2", "heads/main": "heads%2Fmain",
		"refs/merge-requests/7/head": "refs%2Fmerge-requests%2F7%2Fhead",
	} {
		server, from := play(ok(content)), gitlabci.ArtifactSource{Ref: ref, Job: "build"}
		must(readAll(server.client(t).Artifacts.Open(t.Context(), app, from)))
		must(readAll(server.client(t).Artifacts.OpenFile(t.Context(), app, from, "a/b")))
		at := "GET " + inApp + "/jobs/artifacts/" + sent
		assert.Equal(t, []string{at + "/download?job=build", at + "/raw/a/b?job=build"}, server.sent())
	}
}

// GitLab takes all up to the last "/raw/", or up to a final "/download", for the ref.
func TestArtifactPathIsNotTakenForPartOfTheRef(t *testing.T) {
	t.Parallel()
	for path, sent := range map[string]string{
		"data/raw/x.csv": "data%2Fraw%2Fx.csv", "raw/x": "raw%2Fx", "img/download.png": "img%2Fdownload.png", "a b/download": "a%20b%2Fdownload",
		"data/raw": "data/raw", "draw/x": "draw/x", "download/x": "download/x", "a/download.tar.gz": "a/download.tar.gz",
	} {
		server := play(ok(content))
		assert.Equal(t, content, must(readAll(server.client(t).Artifacts.OpenFile(t.Context(), app, gitlabci.ArtifactSource{Ref: "main", Job: "build"}, path))))
		assert.Equal(t, []string{"GET " + inApp + "/jobs/artifacts/main/raw/" + sent + "?job=build"}, server.sent())
	}
	server := play(ok(content))
	assertRefusedUnsent(t, server, map[string]error{"path": errOf(server.client(t).Artifacts.OpenFile(t.Context(), app, byRef, "raw/../x"))})
}

func TestListingIsNeverTakenForAFileNamedTree(t *testing.T) {
	t.Parallel()
	listed, file := ok(`[{"name":"tree.json"}]`, "Content-Type", "application/json"), attached("[1]", "application/json")
	read := func(reply responder, from gitlabci.ArtifactSource, path string) (string, error) {
		return readAll(play(reply).client(t).Artifacts.OpenFile(t.Context(), app, from, path))
	}
	for _, path := range []string{"tree", "tree.json", "tree.txt", "tree.png"} {
		_, err := read(listed, byID, path)
		require.ErrorIs(t, err, gitlabci.ErrInvalid, path)
		assert.ErrorContains(t, err, "with a listing of the archive; use Extract", path)
		assert.Equal(t, "[1]", must(read(file, byRef, path)))
	}
	assert.Equal(t, "[1]", must(read(file, byID, "tree.json")), "a server before 18.8 has no listing")
	for _, path := range []string{"a/tree.json", "tree/a.json", "tree.tar.gz", "trees.json"} {
		assert.Equal(t, "[1]", must(read(ok("[1]"), byID, path)))
	}
}

func TestMissingArtifactNamesLikelyCauses(t *testing.T) {
	t.Parallel()
	const missing = `{"message":"404 Not found"}`
	misspelt := gitlabci.ArtifactSource{Ref: "main", Job: "biuld"}
	for _, c := range []struct {
		from             gitlabci.ArtifactSource
		path, body, says string
	}{
		{misspelt, "", missing, `no artifacts of job "biuld" on ref "main": check the spelling of both; the job must be in the newest successful pipeline`},
		{misspelt, "a.txt", missing, `no artifacts of job "biuld" on ref "main"`},
		{misspelt, "download.png", missing, `cannot serve a top-level file named "download.png" by ref`},
		{byID, "", missing, "no artifacts of job 9: the job may not exist, may have left only reports, or its artifacts may have expired"},
		{byID, "a.txt", "404 page not found\n", `the archive of job 9 has no file "a.txt"`},
	} {
		err := play(answer(404, c.body)).client(t).Artifacts.Save(t.Context(), app, c.from, t.TempDir()+"/a", &gitlabci.SaveOptions{Path: c.path})
		require.ErrorIs(t, err, gitlabci.ErrNotFound)
		assert.ErrorContains(t, err, c.says)
	}

	_, err := play(answer(404, `{"message":"404 Project Not Found"}`)).client(t, gitlabci.WithJobToken("job")).Artifacts.Open(t.Context(), app, misspelt)
	assert.IsType(t, new(gitlabci.APIError), err)
	assert.ErrorContains(t, err, "Premium")
	assert.NotContains(t, err.Error(), "spelling")
}

func TestArchiveIsNeverTakenForAReport(t *testing.T) {
	t.Parallel()
	archive := zipOf(regular("a", "x"))
	read := func(fileType string) (string, error) {
		from := gitlabci.ArtifactSource{JobID: 9, FileType: fileType}
		return readAll(play(attached(archive, "application/zip")).client(t).Artifacts.Open(t.Context(), app, from))
	}
	got, err := read("junit")
	require.ErrorIs(t, err, errors.ErrUnsupported)
	assert.Empty(t, got)
	for _, zipped := range []string{"archive", "lsif"} {
		assert.Equal(t, archive, must(read(zipped)))
	}
}

// archiveOf lists these paths in pages. Unless it recurses, it gives one level whatever
// was asked, as GitLab 18.9 does.
func archiveOf(t *testing.T, paths []string, recurses bool) *script {
	t.Helper()
	return play(func(r *http.Request) (*http.Response, error) {
		query := r.URL.Query()
		folder := strings.TrimPrefix(strings.TrimSuffix(query.Get("path"), "/")+"/", "/")
		entries := []gitlabci.ArtifactEntry{}
		for _, path := range paths {
			rest, inside := strings.CutPrefix(path, folder)
			if inside && rest != "" && (recurses || !strings.Contains(strings.TrimSuffix(rest, "/"), "/")) {
				entries = append(entries, gitlabci.ArtifactEntry{Path: path})
			}
		}
		page, _ := strconv.Atoi(query.Get("page"))
		page, size := max(page, 1), must(strconv.Atoi(query.Get("per_page")))
		header := []string{"X-Total", strconv.Itoa(len(entries)), "X-Per-Page", strconv.Itoa(size)}
		if page*size < len(entries) {
			header = append(header, nextPage(page+1)...)
		}
		return ok(toJSON(t, entries[min((page-1)*size, len(entries)):min(page*size, len(entries))]), header...)(r)
	})
}

func entryPaths(entries []*gitlabci.ArtifactEntry) []string {
	return mapped(entries, func(e *gitlabci.ArtifactEntry) string { return e.Path })
}

func TestRecursiveListHasEveryEntryOnce(t *testing.T) {
	paths := []string{"a", "b/", "b/c & d/", "b/c & d/e", "b/f", "empty/", "many/"}
	for i := range 205 {
		paths = append(paths, "many/"+strconv.Itoa(i))
	}
	each(t, map[string]bool{"one level at a time": false, "the server recurses": true}, func(t *testing.T, recurses bool) {
		client := archiveOf(t, paths, recurses).client(t)
		for top, want := range map[string][]string{"": paths, "b": paths[2:5], "many/": paths[7:], "empty": nil} {
			for _, part := range []gitlabci.ListOptions{{}, {PerPage: 3}, {Limit: 2}, {PerPage: 50, Limit: 70}} {
				var got []string
				for first := true; first || part.Cursor != ""; first = false {
					pager := client.Artifacts.List(app, 9, &gitlabci.ListArtifactsOptions{ListOptions: part, Path: top, Recursive: true})
					require.NoError(t, visitEntries(t.Context(), pager, func(page *gitlabci.Page[*gitlabci.ArtifactEntry]) {
						got, part.Cursor = append(got, entryPaths(page.Items)...), page.Next
					}))
				}
				assert.Equal(t, slices.Sorted(slices.Values(want)), slices.Sorted(slices.Values(got)), "%q %+v", top, part)
			}
		}
	})
}

func visitEntries(x ctx, pager *gitlabci.Pager[*gitlabci.ArtifactEntry], visit func(*gitlabci.Page[*gitlabci.ArtifactEntry])) error {
	for page, err := range pager.Pages(x) {
		if err != nil {
			return err
		}
		visit(page)
	}
	return nil
}

func TestFoldersAreListedOnlyWhereTheServerLeftThemOut(t *testing.T) {
	t.Parallel()
	const tree = "GET " + inApp + "/jobs/9/artifacts/tree?"
	for _, c := range []struct {
		recursive, recurses bool
		sent                []string
	}{
		{false, false, []string{tree + "per_page=100"}},
		{true, true, []string{tree + "per_page=100&recursive=true"}},
		{true, false, []string{tree + "per_page=100&recursive=true", tree + "path=b%2F&per_page=100&recursive=true"}},
	} {
		server := archiveOf(t, []string{"a", "b/", "b/c"}, c.recurses)
		must(server.client(t).Artifacts.List(app, 9, &gitlabci.ListArtifactsOptions{Recursive: c.recursive}).Collect(t.Context()))
		assert.Equal(t, c.sent, server.sent())
	}
}

func TestFolderThatCannotBeListedIsAnError(t *testing.T) {
	t.Parallel()
	client := play(ok(`[null,{"path":"b/"}]`), answer(404, `{"message":"404 Artifacts Not Found"}`)).client(t)
	_, err := client.Artifacts.List(app, 9, &gitlabci.ListArtifactsOptions{Recursive: true}).Collect(t.Context())
	assert.ErrorIs(t, err, gitlabci.ErrNotFound)
}
