package gitlabcitest_test

import (
	"encoding/json"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/gitlabcitest"
)

// table is one of GitLab's own accounts of how a pipeline moves.
type table struct {
	Jobs []struct {
		Name, Stage, When string
		AllowFailure      bool `json:"allow_failure"`
		Needs             []string
	}
	Steps []struct {
		Event    string
		On       []string
		Pipeline gitlabci.Status
		Jobs     map[string]gitlabci.Status
	}
}

func TestGitLabsOwnTables(t *testing.T) {
	t.Parallel()
	dir := os.Getenv("GITLABCI_CASES")
	if dir == "" {
		t.Skip("GITLABCI_CASES is not set")
	}
	files, err := filepath.Glob(filepath.Join(dir, "processing", "*.json"))
	require.NoError(t, err)
	require.NotEmpty(t, files)
	for _, file := range files {
		data, err := os.ReadFile(file)
		require.NoError(t, err)
		var tab table
		require.NoError(t, json.Unmarshal(data, &tab))
		for _, lag := range []time.Duration{0, time.Second} {
			t.Run(filepath.Base(file)+"/lag="+lag.String(), func(t *testing.T) { tab.run(t, lag) })
		}
	}
}

func (tab table) run(t *testing.T, lag time.Duration) {
	t.Helper()
	var config jobs
	for _, j := range tab.Jobs {
		config = append(config, gitlabcitest.Job{
			Name: j.Name, Stage: j.Stage, Needs: j.Needs, AllowFailure: j.AllowFailure, Hold: true, Manual: j.When == "manual",
			When:  map[string]gitlabcitest.When{"on_failure": gitlabcitest.WhenOnFailure, "always": gitlabcitest.WhenAlways}[j.When],
			Delay: map[string]time.Duration{"delayed": time.Hour}[j.When],
		})
	}
	f := setUp(t, config, gitlabcitest.WithLag(lag))
	for i, step := range tab.Steps {
		f.act(step.Event, step.On...)
		f.Advance(lag)
		got := map[string]gitlabci.Status{}
		for name, job := range f.jobsOf(firstPipeline) {
			got[name] = job.Status
		}
		require.Equal(t, step.Jobs, got, "step %d: %s %v", i, step.Event, step.On)
		require.Equal(t, string(step.Pipeline), f.pipeline(firstPipeline)["status"], "step %d: %s %v", i, step.Event, step.On)
	}
}
