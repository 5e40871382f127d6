//go:build live

package gitlabci_test

import (
	"context"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/joblog"
)

// TestLive reads the project that GITLABCI_LIVE_PROJECT names, on the GitLab of
// FromEnv. Only if GITLABCI_LIVE_REF is set does it write: one pipeline on that ref.
func TestLive(t *testing.T) {
	project := gitlabci.Project(os.Getenv("GITLABCI_LIVE_PROJECT"))
	require.NotEmpty(t, project, "set GITLABCI_LIVE_PROJECT")
	client, err := gitlabci.NewClient(gitlabci.FromEnv())
	require.NoError(t, err)
	x, cancel := context.WithTimeout(t.Context(), 9*time.Minute)
	defer cancel()

	if ref := os.Getenv("GITLABCI_LIVE_REF"); ref != "" {
		pipeline, err := client.Pipelines.Create(x, project, &gitlabci.CreatePipelineOptions{Ref: ref})
		require.NoError(t, err)
		pipeline, err = client.Pipelines.Wait(x, project, pipeline.ID, nil)
		require.NoError(t, err)
		t.Log(pipeline.Status, pipeline.WebURL)
	}

	few := gitlabci.ListOptions{PerPage: 2, Limit: 5}
	recent, err := client.Pipelines.List(project, &gitlabci.ListPipelinesOptions{ListOptions: few}).Collect(x)
	require.NoError(t, err)
	require.NotEmpty(t, recent, "the project needs a pipeline")
	assert.IsDecreasing(t, pipelineIDs(recent))
	tree, err := client.Pipelines.Tree(x, project, recent[0].ID, nil)
	require.NoError(t, err)
	assert.Equal(t, recent[0].SHA, tree.Pipeline.SHA)
	require.NoError(t, errOf(client.PipelineSchedules.List(project, nil).Collect(x)))

	ended := []gitlabci.Status{gitlabci.StatusSuccess, gitlabci.StatusFailed}
	jobs, err := client.Jobs.List(project, &gitlabci.ListJobsOptions{ListOptions: few, Scope: ended}).Collect(x)
	require.NoError(t, err)
	require.NotEmpty(t, jobs, "the project needs a job that has run")
	assert.IsDecreasing(t, jobIDs(jobs))

	whole, err := readAll(client.Jobs.Log(x, project, jobs[0].ID, nil))
	require.NoError(t, err)
	half, err := readAll(client.Jobs.Log(x, project, jobs[0].ID, &gitlabci.LogOptions{Offset: int64(len(whole) / 2)}))
	require.NoError(t, err)
	assert.Equal(t, whole[len(whole)/2:], half)
	for line, err := range joblog.Lines(strings.NewReader(whole)) {
		require.NoError(t, err)
		assert.NotContains(t, line.Text, "\x1b")
	}
}
