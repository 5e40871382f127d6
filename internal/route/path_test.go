package route

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci/internal/errs"
)

func assertRefused(t *testing.T, err error, because string) {
	t.Helper()
	assert.ErrorIs(t, err, errs.ErrInvalid, because)
	assert.ErrorContains(t, err, because)
}

func TestFillTellsEachArgumentItsName(t *testing.T) {
	t.Parallel()
	escape := func(id int64, name string) (string, error) { return "<" + name + ">", CheckID(name, id) }
	path, err := Fill("/runners/:id/jobs/:job_id/*path", []int64{1, 2, 3}, escape)
	require.NoError(t, err)
	assert.Equal(t, "/runners/<runners>/jobs/<job_id>/<path>", path)

	for template, name := range map[string]string{
		"/runners/:id": "runnerID", "/x/:pipeline_schedule_id": "scheduleID", "/x/:merge_request_iid": "mergeRequestIID",
	} {
		_, err = Fill(template, []int64{0}, escape)
		assertRefused(t, err, name+" must be positive, not 0")
	}
}

func TestCleanNamespace(t *testing.T) {
	t.Parallel()
	for typed, want := range map[string]string{
		"a/b.c": "a/b.c", "\uFEFF /a/b.git/\n": "a/b", "a%2fb%2Ec%2Dd": "a/b.c-d", "42": "42",
	} {
		path, err := CleanNamespace("project", typed)
		require.NoError(t, err)
		assert.Equal(t, want, path)
	}
	for typed, because := range map[string]string{
		" ": "is empty", "https://x/a/b": "is a URL", "git@x:a/b": "is a URL", "a/b/-/jobs": "is a URL", "a//b": `segment ""`,
		"a/%2E%2E": `segment ".."`, "a%252Fb": "more than once", "a/b .git": "no path", "a.git.git": "no path", "00": "positive", "-1": "positive",
		"a\x00b": "control character", "a\xff": "not UTF-8",
	} {
		_, err := CleanNamespace("project", typed)
		assertRefused(t, err, because)
	}
}

func TestCheckEscaped(t *testing.T) {
	t.Parallel()
	assert.NoError(t, CheckEscaped("/projects/a%2Fb/x%20y"))
	for path, because := range map[string]string{
		"/api/v4/x": "relative", "/https://x": "relative", "/x?y": "as the query", "/x#y": "as the query", "/x y": "not escaped", "/100%": "not escaped",
		"/": "segment", "/a//b": "segment", "/a/%2E%2E/b": "segment", "/a%2F..%2Fb": "segment",
	} {
		assertRefused(t, CheckEscaped(path), because)
	}
}

func TestShortRef(t *testing.T) {
	t.Parallel()
	for ref, want := range map[string]string{
		"main": "main", "refs/heads/a/b": "a/b", "refs/tags/v1": "v1", "refs/heads/refs/tags/v1": "refs/tags/v1",
		"refs/heads/": "refs/heads/", "refs/merge-requests/1/head": "refs/merge-requests/1/head",
	} {
		assert.Equal(t, want, ShortRef(ref))
	}
}
