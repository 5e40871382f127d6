package main

import (
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/examples/internal/clitest"
	"github.com/gitlabci/gitlabci/gitlabcitest"
)

func TestMain(m *testing.M) { clitest.Main(m, main) }

func TestCommandLine(t *testing.T) {
	t.Parallel()
	clitest.Helps(t)
	clitest.Refuses(t,
		"URL/group/app/-/pipelines/1 URL/group/app/-/pipelines/2",
		"URL/group/app/-/pipelines/1 -lines 2",
	)
	clitest.KeepsTokenHome(t, "/group/app/-/pipelines/1")
}

func TestDemo(t *testing.T) {
	t.Parallel()
	var out strings.Builder
	require.NoError(t, run(t.Context(), &out, "", 20))
	assert.Contains(t, out.String(), `
  JOB         0s             7m53s  QUEUED  RAN    STATUS
* compile     ░████                 12s     1m35s  success
  assets      ██                    3s      48s    success
  lint             █                2s      41s    success
  unit             ██████           15s     2m10s  success
  browser          ████████████     0s      5m0s   success
    chrome         ██████           8s      2m30s  success
*   safari         ░░░░░░░░████     3m10s   1m50s  success
* staging                      ███  4s      1m2s   success
  production                        -       -      manual

  ░ queued   █ running   * the critical path

The critical path was held for 0s, queued for 3m26s and ran for 4m27s.
`)
}

// show returns what the program prints for a pipeline, on a server that prepare may change first.
func show(t *testing.T, pipeline gitlabcitest.Pipeline, prepare func(*gitlabcitest.Server), flags ...string) string {
	t.Helper()
	server, env := clitest.Serve(t)
	if prepare != nil {
		prepare(server)
	}
	pipeline.CreatedAt = server.Now().Add(-time.Hour)
	server.AddPipeline(server.AddProject("group/app"), pipeline)
	got := clitest.Run(t, env, append([]string{server.URL + "/group/app/-/pipelines/1001"}, flags...)...)
	assert.Zero(t, got.Status, got.Stderr)
	for _, request := range clitest.Writes(server) {
		assert.Contains(t, request, `POST /api/graphql {"query":"query `)
	}
	return got.Stdout
}

func TestNamesStayAsTheyAre(t *testing.T) {
	t.Parallel()
	jobs := []gitlabcitest.Job{{Name: `say "hi"`, Duration: time.Minute}, {Name: `"a\b`, Manual: true}, {Name: "x\t\x1b[2J", Manual: true}}
	assert.Contains(t, show(t, gitlabcitest.Pipeline{Jobs: jobs}, nil, "-width", "10"), `
  JOB         0s    1m0s  QUEUED  RAN   STATUS
* say "hi"    ██████████  0s      1m0s  success
  "a\b                    -       -     manual
  x\t\x1b[2J              -       -     manual
`)
}

func TestBrokenConfiguration(t *testing.T) {
	t.Parallel()
	const want = `Pipeline 1001 of group/app on main: failed

Pipeline 1001 has no jobs.
  │ The configuration is broken:
  │ jobs:unit has no script
`
	assert.Equal(t, want, show(t, gitlabcitest.Pipeline{YAMLErrors: "jobs:unit has no \x1b[31mscript"}, nil))
	assert.Equal(t, want, show(t, gitlabcitest.Pipeline{Status: gitlabci.StatusFailed}, func(server *gitlabcitest.Server) {
		clitest.Answer(server, "/projects/:id/ci/lint", `{"valid":false,"errors":["jobs:unit has no script"]}`)
	}))
	assert.NotContains(t, show(t, gitlabcitest.Pipeline{Status: gitlabci.StatusSkipped}, nil), "configuration")
}

func TestDownstreamPipelinesWithoutBars(t *testing.T) {
	t.Parallel()
	got := show(t, gitlabcitest.Pipeline{Jobs: []gitlabcitest.Job{
		{Name: "docs", Child: []gitlabcitest.Job{{Name: "links"}}, BrokenConfig: true},
		{Name: "infra", Downstream: "group/secret"},
	}}, func(server *gitlabcitest.Server) {
		server.Hide(server.AddProject("group/secret", gitlabcitest.Job{Name: "apply"}))
	})
	assert.Regexp(t, `docs .* failed: downstream pipeline creation failed\n`, got)
	assert.Regexp(t, `\nPipeline 1002, started by docs, has no jobs.\n  │ The configuration may be broken; see \S+/1002\n`, got)
	assert.Regexp(t, `\nPipeline 1003, started by infra, cannot be read.\n  │ .*404`, got)
}

func TestPathGoesThroughARetryAndNotThroughWhatEndedNearby(t *testing.T) {
	t.Parallel()
	assert.Contains(t, show(t, gitlabcitest.Pipeline{Jobs: []gitlabcitest.Job{
		{Name: "unit", Duration: 5 * time.Minute, FailTimes: 1, Retries: 1},
		{Name: "lint", Duration: 5*time.Minute - time.Second},
	}}, nil, "-width", "10"), `
* unit  █████       0s      5m0s   failed
  lint  █████       0s      4m59s  success
* unit       █████  0s      5m0s   success
`)
}

func TestStepThatFoundNoRunner(t *testing.T) {
	t.Parallel()
	server := gitlabcitest.NewServer(gitlabcitest.WithFrozenClock(time.Now()))
	defer server.Close()
	project := server.AddProject("group/app", gitlabcitest.Job{Name: "unit", Hold: true})
	server.Push(project, "main")
	server.Advance(time.Hour)
	_, err := server.Client().Pipelines.Cancel(t.Context(), project, 1001)
	require.NoError(t, err)

	var out strings.Builder
	_, err = timeline(t.Context(), &out, server.Client(), project, 1001, 10)
	require.NoError(t, err)
	assert.Contains(t, out.String(), "\n* unit  ░░░░░░░░░   1h0m0s  -    canceled\n")
}

func TestBarsAreDrawnWithoutGraphQL(t *testing.T) {
	t.Parallel()
	got := show(t, gitlabcitest.Pipeline{Jobs: []gitlabcitest.Job{{Name: "unit", Duration: time.Minute}}}, func(server *gitlabcitest.Server) {
		server.Inject("POST", "/api/graphql", 1, gitlabcitest.Fault{Status: 401})
	})
	assert.Regexp(t, `(?s)\n  unit  █.*The critical path cannot be read.\n  │ .*401`, got)
}

func TestTimelineCanBeCopiedOut(t *testing.T) {
	t.Parallel()
	source, err := os.ReadFile("timeline.go")
	require.NoError(t, err)
	assert.NotContains(t, string(source), "/internal/")
	out, err := exec.CommandContext(t.Context(), "go", "vet", "timeline.go").CombinedOutput()
	assert.NoError(t, err, "%s", out)
}
