package route

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci/internal/errs"
)

func FuzzWebURL(f *testing.F) {
	for _, seed := range []string{"a/b/-/pipelines/7/builds?x#y", "a/b/c.git", "a/b.git.git", "a/b .git", "a/b/jobs/9", "a/%2F/-/pipeline_schedules/0", "-/-/-", " /1", "1/%20"} {
		f.Add("https://gitlab.com/" + seed)
	}
	server, err := ParseBase("gitlab.com")
	require.NoError(f, err)
	f.Fuzz(func(t *testing.T, typed string) {
		at, err := ParseWeb(server, typed)
		if err != nil {
			require.ErrorIs(t, err, errs.ErrInvalid)
			return
		}
		require.GreaterOrEqual(t, min(at.PipelineID, at.JobID, at.ScheduleID), int64(0))
		clean, err := CleanNamespace("project", at.Project)
		require.NoError(t, err)
		require.Equal(t, at.Project, clean, "the project is the one that would be asked for")
		require.Contains(t, at.Project, "/")
	})
}

func TestParseWeb(t *testing.T) {
	t.Parallel()
	server := mustParseBase(t, "x/git")
	for typed, want := range map[string]Location{
		"x/git/a/b.git": {Project: "a/b"}, "http://x/git/a/b/-/pipelines/latest": {Project: "a/b"}, "x/git/a/b/-/issues/3": {Project: "a/b"},
		"x/git/a/b/c/-/pipelines/7/builds?x#y": {Project: "a/b/c", PipelineID: 7}, "x/git/a/b/builds/9": {Project: "a/b", JobID: 9},
		"x/git/a/b/-/pipeline_schedules/13/edit": {Project: "a/b", ScheduleID: 13},
	} {
		at, err := ParseWeb(server, typed)
		require.NoError(t, err, typed)
		assert.Equal(t, want, at)
	}
	for typed, because := range map[string]string{
		"": "is empty", "y/git/a/b": "is on y", "x/a/b": "no project", "x/git/a": "no project", "x/git/groups/a": "no project",
		"x/git/%20/7": "no project", "x/git/a/../b": "segment", "x/git/a/b/-/jobs/0": "where an id belongs",
	} {
		_, err := ParseWeb(server, typed)
		assertRefused(t, err, because)
	}
}
