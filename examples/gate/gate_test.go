package main

import (
	"io"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/examples/internal/clitest"
	"github.com/gitlabci/gitlabci/gitlabcitest"
)

type job = gitlabcitest.Job

var first = gitlabci.Location{Project: "group/app", MergeRequestIID: 1}

func lostRunner(times int) job {
	return job{Name: "unit", Duration: time.Minute, FailTimes: times, FailureReason: gitlabci.FailureReasonRunnerSystemFailure}
}

func TestVerdicts(t *testing.T) {
	t.Parallel()
	broken := job{Name: "li\x1b[2Jnt", Duration: time.Minute, Fail: true, Log: "\x1b[31merror: unused\x1b[0m\n"}
	for name, c := range map[string]struct {
		jobs         []job
		retries      int
		err, printed string
	}{
		"green":                   {[]job{lostRunner(0)}, 0, "", ": success\n"},
		"a runner fails a deploy": {[]job{{Name: "review", Stage: "deploy", FailTimes: 1, FailureReason: gitlabci.FailureReasonRunnerSystemFailure}}, 0, "did not pass", "runner_system_failure"},
		"a runner fails once":     {[]job{lostRunner(1)}, 1, "", ": success\n"},
		"in a child":              {[]job{{Name: "fan", Child: []job{lostRunner(1)}}}, 1, "", ": success\n"},
		"a runner fails twice":    {[]job{lostRunner(2)}, 1, "did not pass", `✗ "unit": runner_system_failure`},
		"the code is broken":      {[]job{broken}, 0, "did not pass", `✗ "li\x1b[2Jnt": script_failure` + "\n  │ error: unused\n"},
		"both":                    {[]job{broken, lostRunner(1)}, 1, "did not pass", "error: unused"},
		"a broken child":          {[]job{{Name: "fan", Child: []job{broken}, BrokenConfig: true}}, 0, "did not pass", "downstream_pipeline_creation_failed"},
		"a manual job":            {[]job{{Name: "approve", Manual: true}}, 0, "did not pass", ": manual\n"},
		"a manual job in a child": {[]job{{Name: "fan", Child: []job{{Name: "approve", Manual: true}}}}, 0, `plays "approve"`, ""},
	} {
		t.Run(name, func(t *testing.T) {
			clitest.WithAndWithoutLag(t, func(t *testing.T, server *gitlabcitest.Server) {
				project := server.AddProject("group/app", c.jobs...)
				server.AddMergeRequest(project, gitlabcitest.MergeRequest{Branch: "feature", MergedResults: true, BranchPipelines: true})
				var out strings.Builder
				if err := gate(clitest.Within(t, time.Hour), &out, server.Client(), first, server.Push(project, "feature")); c.err == "" {
					require.NoError(t, err)
				} else {
					require.ErrorContains(t, err, c.err)
				}
				assert.Contains(t, out.String(), c.printed)
				assert.Len(t, clitest.Writes(server), c.retries)
			})
		})
	}
}

func TestThePushBeforeDoesNotPass(t *testing.T) {
	clitest.WithAndWithoutLag(t, func(t *testing.T, server *gitlabcitest.Server) {
		project := server.AddProject("group/app", job{Name: "unit", Duration: time.Minute})
		server.AddMergeRequest(project, gitlabcitest.MergeRequest{Branch: "feature"})
		server.Push(project, "feature")
		time.Sleep(time.Hour)
		sha := server.Push(project, "feature")
		time.AfterFunc(45*time.Second, func() { server.FinishJob(5002, gitlabci.StatusFailed) })
		require.ErrorContains(t, gate(t.Context(), io.Discard, server.Client(), first, sha), "pipelines/1002")
	})
}

func TestRetriesInTheFork(t *testing.T) {
	clitest.WithAndWithoutLag(t, func(t *testing.T, server *gitlabcitest.Server) {
		server.AddProject("group/app")
		fork := server.AddProject("someone/app")
		clitest.MergeRequestFrom(t, server, fork, server.AddPipeline(fork, gitlabcitest.Pipeline{Jobs: []job{lostRunner(1)}}))
		server.Inject("POST", "", 1, gitlabcitest.Fault{Status: 403})
		var out strings.Builder
		require.ErrorIs(t, gate(t.Context(), &out, server.Client(), first, ""), gitlabci.ErrForbidden)
		assert.Contains(t, out.String(), `✗ "unit"`, "a refused retry does not hide the cause")
		require.NoError(t, gate(t.Context(), &out, server.Client(), first, ""))
		assert.Equal(t, "POST /api/v4/projects/2/jobs/5001/retry", clitest.Writes(server)[1])
	})
}

func TestFailureWithNoJob(t *testing.T) {
	clitest.WithAndWithoutLag(t, func(t *testing.T, server *gitlabcitest.Server) {
		project := server.AddProject("group/app")
		clitest.MergeRequestFrom(t, server, project, server.AddPipeline(project, gitlabcitest.Pipeline{Status: gitlabci.StatusFailed}))
		for statuses, want := range map[string]string{
			`[]`: "configuration may be broken",
			`[{"id":1,"pipeline_id":1001,"name":"scan","status":"failed","description":"2 findings"}]`: `✗ "scan": "2 findings"`,
		} {
			clitest.Answer(server, "/projects/:id/repository/commits/:sha/statuses", statuses)
			var out strings.Builder
			require.ErrorContains(t, gate(t.Context(), &out, server.Client(), first, ""), "did not pass")
			assert.Contains(t, out.String(), want)
		}
	})
}
