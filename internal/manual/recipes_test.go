package manual

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/gitlabcitest"
	"github.com/gitlabci/gitlabci/internal/sharedtest"
)

const app = gitlabci.Project("group/app")

// A recipe that calls one of these must be code that a test runs.
var changesSomething = regexp.MustCompile(`\.(Create|Run|Play|Retry|Cancel|Set|Apply|Update|Delete|RollBack|Redeploy|Extract|Save|Add|Remove|Stop|Erase|Review)\w*\(ctx`)

func TestRecipesThatChangeSomethingAreTested(t *testing.T) {
	t.Parallel()
	oneLine := func(code string) string { return strings.Join(strings.Fields(code), " ") }
	var tested string
	for _, pattern := range []string{"internal/manual/recipes_code_test.go", "examples/*/*.go", "compare/*.go", "*example*_test.go", "gitlabcitest/*example*_test.go"} {
		for _, file := range sharedtest.Must(filepath.Glob(filepath.Join(root, pattern))) {
			tested += oneLine(string(sharedtest.Must(os.ReadFile(file))))
		}
	}
	recipes := 0
	for page, text := range pages() {
		for _, match := range regexp.MustCompile("(?s)```go\n(.*?)```").FindAllStringSubmatch(text, -1) {
			if recipe := match[1]; changesSomething.MatchString(recipe) {
				recipes++
				assert.True(t, strings.Contains(tested, oneLine(recipe)), "no test runs this recipe of %s:\n%s", page, recipe)
			}
		}
	}
	assert.Greater(t, recipes, 7)
}

// serve starts a server, and names it in the environment.
func serve(t *testing.T, jobs ...gitlabcitest.Job) (*gitlabcitest.Server, *gitlabci.Client) {
	t.Helper()
	server := gitlabcitest.NewServer()
	t.Cleanup(server.Close)
	server.AddProject(string(app), jobs...)
	t.Setenv("GITLAB_URL", server.URL)
	t.Setenv("GITLAB_TOKEN", server.Token)
	return server, server.Client()
}

func pipelineCount(t *testing.T, client *gitlabci.Client, project gitlabci.Project) int {
	t.Helper()
	return len(sharedtest.Must(client.Pipelines.List(project, nil).Collect(t.Context())))
}

func TestDeployRecipe(t *testing.T) {
	for want, job := range map[string]gitlabcitest.Job{"<nil>": {Name: "ship"}, "is failed": {Name: "ship", Fail: true}, "is manual": {Name: "ship", Manual: true}} {
		_, client := serve(t, job)
		for _, version := range []string{"1.0", "1.0", "1.1"} {
			assert.Contains(t, fmt.Sprint(deploy(t.Context(), version)), want)
		}
		assert.Equal(t, 2, pipelineCount(t, client, app))
	}
}

func TestTriggerRecipe(t *testing.T) {
	server, client := serve(t, gitlabcitest.Job{Name: "release", Hold: true})
	builder := server.AddProject("group/builder", gitlabcitest.Job{Name: "pack"})
	server.AllowJobTokens(app, builder)
	server.Push(app, "main")
	job := sharedtest.Must(client.Jobs.List(app, nil).First(t.Context()))
	server.StartJob(job.ID)
	for name, value := range map[string]string{"GITLAB_TOKEN": "", "GITLAB_PRIVATE_TOKEN": "", "CI_API_V4_URL": server.URL + "/api/v4", "CI_JOB_TOKEN": server.JobToken(job.ID)} {
		t.Setenv(name, value)
	}
	require.NoError(t, triggerFromAJob(t.Context()))
	assert.Equal(t, 1, pipelineCount(t, client, builder))
}

func TestRetryRecipe(t *testing.T) {
	const runner = gitlabci.FailureReasonRunnerSystemFailure
	server, client := serve(t,
		gitlabcitest.Job{Name: "unit", Fail: true}, gitlabcitest.Job{Name: "e2e", FailTimes: 1, FailureReason: runner},
		gitlabcitest.Job{Name: "ship", Stage: "deploy", Needs: []string{}, FailTimes: 1, FailureReason: runner})
	server.Push(app, "main")
	pipeline := sharedtest.Must(client.Pipelines.List(app, nil).First(t.Context()))
	require.NoError(t, retryFailed(t.Context(), client, app, pipeline.ID))
	attempts := sharedtest.Must(client.Jobs.List(app, nil).Collect(t.Context()))
	require.Len(t, attempts, 4)
	assert.Equal(t, "e2e", attempts[0].Name)
}

func TestSettingsRecipesMayRunTwice(t *testing.T) {
	server, client := serve(t, gitlabcitest.Job{Name: "unit"})
	t.Setenv("HOOK_TOKEN", "open-sesame")
	t.Setenv("DEPLOY_KEY", "open-sesame")
	tests := 0
	server.Handle("POST", "/projects/:id/hooks/:hook_id/test/:trigger", http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		tests++ // in place of a delivery to the recipe's host
		w.WriteHeader(http.StatusCreated)
		_, _ = io.WriteString(w, `{"message":"201 Created"}`)
	}))
	ctx := t.Context()
	for range 2 {
		require.NoError(t, errors.Join(setHook(ctx, client, app), applySchedules(ctx, client, app), setVariable(ctx, client)))
	}
	assert.Equal(t, 2, tests)
	hooks := sharedtest.Must(client.Hooks.List(app, nil).Collect(ctx))
	require.Len(t, hooks, 1)
	assert.True(t, hooks[0].PipelineEvents && hooks[0].DeploymentEvents && !hooks[0].PushEvents)
	schedules := sharedtest.Must(client.PipelineSchedules.List(app, nil).Collect(ctx))
	require.Len(t, schedules, 1)
	assert.True(t, schedules[0].Active && schedules[0].Cron == "30 2 * * *")
	variables := sharedtest.Must(client.Variables.List(gitlabci.Group("group"), nil).Collect(ctx))
	require.Len(t, variables, 1)
	assert.True(t, variables[0].Masked && variables[0].EnvironmentScope == "production" && variables[0].Value == "open-sesame")
}

func TestArtifactRecipes(t *testing.T) {
	server, client := serve(t, gitlabcitest.Job{Name: "package", Artifacts: map[string]string{"bin/app": "binary"}})
	server.Push(app, "main")
	t.Chdir(t.TempDir())
	require.NoError(t, extract(t.Context(), client, app))
	require.NoError(t, save(t.Context(), client, app, sharedtest.Must(client.Jobs.List(app, nil).First(t.Context())).ID))
	for _, file := range []string{"dist/bin/app", "app"} {
		assert.Equal(t, "binary", string(sharedtest.Must(os.ReadFile(file))))
	}
}
