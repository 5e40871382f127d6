package main

import (
	"io"
	"strings"
	"testing"
	"testing/synctest"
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
	clitest.Refuses(t, "-project group/app staging -apply", "URL/group/app", "-project group/app -to -1", "-project group/app -environment=")
	clitest.KeepsTokenHome(t, "/group/app", "-apply", "-project")
}

func TestDemo(t *testing.T) {
	t.Parallel()
	got := clitest.Run(t, nil, "-apply")
	assert.Zero(t, got.Status, got.Stderr)
	assert.Regexp(t, `Live in production: deployment 7002, .*\nRoll back to: deployment 7001, .*\n\nRunning its jobs again.\nThe rollback succeeded`, got.Stdout)
}

func TestOnlyApplyChangesAnything(t *testing.T) {
	t.Parallel()
	server, _ := startDemo()
	defer server.Close()
	args := []string{"-project", server.URL + "/group/app/-/environments/301"}
	assert.Contains(t, clitest.Run(t, clitest.Env(server), args...).Stdout, "Nothing was changed")
	assert.Empty(t, clitest.Writes(server))
	assert.Zero(t, clitest.Run(t, clitest.Env(server), append(args, "-apply")...).Status)
	assert.Equal(t, []string{"POST /api/v4/projects/group%2Fapp/jobs/5002/retry"}, clitest.Writes(server))
}

func TestRollsBackToAnotherCommit(t *testing.T) {
	t.Parallel()
	for _, ship := range []gitlabcitest.Job{
		{Name: "job", Duration: time.Minute, Environment: "production"},
		{Name: "trigger job", Child: []gitlabcitest.Job{{Name: "inner", Duration: time.Minute}}, Environment: "production"},
	} {
		synctest.Test(t, func(t *testing.T) {
			server := gitlabcitest.NewServer(gitlabcitest.WithoutNetwork(), gitlabcitest.WithLag(time.Second))
			defer server.Close()
			client, project := server.Client(), server.AddProject("group/app", ship)
			good := server.Push(project, "main")
			for _, to := range []int64{0, 7001} {
				time.Sleep(time.Hour)
				server.Push(project, "main")
				_, err := client.Pipelines.Create(t.Context(), project, &gitlabci.CreatePipelineOptions{Ref: "main"}) // the bad commit once more
				require.NoError(t, err)
				time.Sleep(time.Hour)

				require.NoError(t, planAndApply(t.Context(), io.Discard, client, project, request{"production", to, true}), ship.Name)
				live, err := client.Deployments.Current(t.Context(), project, "production")
				require.NoError(t, err)
				assert.Equal(t, good, live.SHA, ship.Name)
			}
		})
	}
}

func TestRefusals(t *testing.T) {
	t.Parallel()
	server, _ := clitest.Serve(t)
	project := server.AddProject("group/app",
		gitlabcitest.Job{Name: "stage", Environment: "staging"},
		gitlabcitest.Job{Name: "ship", Environment: "production"},
	)
	server.Push(project, "main")
	for r, want := range map[request]string{
		{"production", 0, true}:    "nothing to roll back to",
		{"production", 7001, true}: "deployment 7001 is not a successful deployment to production",
		{"prod", 0, true}:          `no successful deployment to an environment named "prod"`,
	} {
		assert.ErrorContains(t, planAndApply(t.Context(), io.Discard, server.Client(), project, r), want)
	}
	assert.Empty(t, clitest.Writes(server))
}

func TestFailedRollbackSaysHowToFinishIt(t *testing.T) {
	t.Parallel()
	server, project := startDemo()
	defer server.Close()
	server.Inject("POST", "", 1, gitlabcitest.Fault{Status: 403})
	var out strings.Builder
	assert.ErrorContains(t, planAndApply(t.Context(), &out, server.Client(), project, request{"production", 0, true}), "run this again with -to 7001")
	assert.NotContains(t, out.String(), "succeeded")
}
