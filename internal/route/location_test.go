package route

import (
	"testing"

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
