package main

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci/examples/internal/clitest"
	"github.com/gitlabci/gitlabci/gitlabcitest"
)

func TestMain(m *testing.M) { clitest.Main(m, main) }

func TestCommandLine(t *testing.T) {
	t.Parallel()
	clitest.Helps(t)
	clitest.Refuses(t,
		"URL/group/app",
		"-project group/app extra -dry-run",
		"-project group/app -dry-run true",
	)
	clitest.KeepsTokenHome(t, "/group/app", "-project")
}

func TestDemo(t *testing.T) {
	t.Parallel()
	const plan = `
  delete "ci: old cache warmer"
  update "ci: nightly": cron "0 4 * * *" -> "30 2 * * *", add variable SUITE
  create "ci: audit": ref "main", cron "0 6 * * 1", time zone "Europe/Oslo"
`
	for dryRun, want := range map[bool]string{true: plan, false: plan + "\nApplied. A new plan has no changes.\n"} {
		var out strings.Builder
		require.NoError(t, run(t.Context(), &out, "", dryRun))
		_, got, _ := strings.Cut(out.String(), "Plan for group/app:")
		assert.Equal(t, want, got)
	}
}

func TestWritesOnlyWithoutDryRun(t *testing.T) {
	t.Parallel()
	server, env := clitest.Serve(t)
	project := server.AddProject("group/app")
	got := clitest.Run(t, env, "-project", "group/app", "-dry-run")
	assert.Contains(t, got.Stdout, `create "ci: audit"`)
	assert.Empty(t, clitest.Writes(server))

	got = clitest.Run(t, env, "-project", server.URL+"/group/app/-/pipeline_schedules")
	assert.Zero(t, got.Status, got.Stderr)
	schedules, err := server.Client().PipelineSchedules.List(project, nil).Collect(t.Context())
	require.NoError(t, err)
	crons := map[string]string{}
	for _, s := range schedules {
		crons[s.Description] = s.Cron
	}
	assert.Equal(t, map[string]string{"ci: nightly": "30 2 * * *", "ci: audit": "0 6 * * 1"}, crons)
}

func TestPlanThatDoesNotTakeIsAnError(t *testing.T) {
	t.Parallel()
	server, env := clitest.Serve(t)
	server.AddProject("group/app", gitlabcitest.Job{Name: "unit"})
	clitest.Answer(server, "/projects/:id/pipeline_schedules", `[]`)
	got := clitest.Run(t, env, "-project", "group/app")
	assert.Equal(t, 1, got.Status)
	assert.Contains(t, got.Stderr, "still differ:\ncreate \"ci: nightly\"")
}
