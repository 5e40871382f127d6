package main

import (
	"archive/zip"
	"io"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	official "gitlab.com/gitlab-org/api/client-go/v3"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/gitlabcitest"
)

// The official client was written by others, against the real GitLab. That it
// gets along with gitlabcitest is evidence that our own client cannot give.

func setUp(t *testing.T, jobs ...gitlabcitest.Job) *official.Client {
	t.Helper()
	t.Parallel()
	server := gitlabcitest.NewServer()
	t.Cleanup(server.Close)
	server.AddProject(project, jobs...)
	return must(official.NewClient(server.Token, official.WithBaseURL(server.URL), official.WithoutRetries()))
}

// result unpacks a call of the official client, and stops the test on an error.
func result[T any](value T, _ *official.Response, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func start(c *official.Client) int64 {
	return result(c.Pipelines.CreatePipeline(project, &official.CreatePipelineOptions{
		Ref: new("main"), Variables: &[]*official.PipelineVariableOptions{{Key: new("A"), Value: new("1")}},
	})).ID
}

func TestOfficialClientRunsAPipeline(t *testing.T) {
	c := setUp(t,
		gitlabcitest.Job{Name: "unit", Log: "boom\n", FailTimes: 1, Coverage: 81.5, Tests: []gitlabcitest.Test{{Name: "TestA", Status: gitlabci.TestStatusFailed}}},
		gitlabcitest.Job{Name: "child", Child: []gitlabcitest.Job{{Name: "inner"}}},
		gitlabcitest.Job{Name: "ship", Stage: "deploy", Manual: true})
	id := start(c)
	pipeline := result(c.Pipelines.GetPipeline(project, id))
	assert.Equal(t, []string{"failed", "81.50", "root"}, []string{pipeline.Status, pipeline.Coverage, pipeline.User.Username})
	assert.Equal(t, "1", result(c.Pipelines.GetPipelineVariables(project, id))[0].Value)
	assert.Equal(t, "TestA", result(c.Pipelines.GetPipelineTestReport(project, id)).TestSuites[0].TestCases[0].Name)
	assert.EqualValues(t, 1, result(c.Pipelines.GetPipelineTestReportSummary(project, id)).Total.Failed)
	assert.Equal(t, id+1, result(c.Jobs.ListPipelineBridges(project, id, nil))[0].DownstreamPipeline.ID)

	failed := result(c.Jobs.ListPipelineJobs(project, id, &official.ListJobsOptions{Scope: &[]official.BuildStateValue{official.Failed}}))
	require.Len(t, failed, 1)
	assert.Equal(t, "boom\n", string(must(io.ReadAll(result(c.Jobs.GetTraceFile(project, failed[0].ID))))))
	assert.Greater(t, result(c.Jobs.RetryJob(project, failed[0].ID)).ID, failed[0].ID)
	assert.NotNil(t, result(c.Jobs.EraseJob(project, failed[0].ID)).ErasedAt)
	assert.Equal(t, "manual", result(c.Pipelines.GetLatestPipeline(project, nil)).Status)

	result(c.Pipelines.CancelPipelineBuild(project, id))
	assert.Equal(t, "canceled", result(c.Pipelines.GetPipeline(project, id)).Status)
	assert.Equal(t, "manual", result(c.Pipelines.RetryPipelineBuild(project, id)).Status, "the canceled gate waits again")
	manual := result(c.Jobs.ListPipelineJobs(project, id, nil))[0]
	result(c.Jobs.PlayJob(project, manual.ID, nil))
	assert.Equal(t, "success", result(c.Jobs.GetJob(project, manual.ID)).Status)

	must(c.Pipelines.DeletePipeline(project, id))
	_, _, err := c.Pipelines.GetPipeline(project, id)
	assert.ErrorIs(t, err, official.ErrNotFound)
}

func TestOfficialClientPages(t *testing.T) {
	c := setUp(t, gitlabcitest.Job{Name: "a"}, gitlabcitest.Job{Name: "b"})
	for range 45 {
		start(c)
	}
	pipelines := must(official.ScanAndCollect(func(p official.PaginationOptionFunc) ([]*official.PipelineInfo, *official.Response, error) {
		return c.Pipelines.ListProjectPipelines(project, nil, p)
	}))
	require.Len(t, pipelines, 45)
	assert.EqualValues(t, []int64{45, 1}, []int64{pipelines[0].IID, pipelines[44].IID})

	for _, opts := range []official.ListOptions{{PerPage: 7}, {PerPage: 7, Pagination: "keyset", OrderBy: "id", Sort: "desc"}} {
		jobs := must(official.ScanAndCollect(func(p official.PaginationOptionFunc) ([]*official.Job, *official.Response, error) {
			return c.Jobs.ListProjectJobs(project, &official.ListJobsOptions{ListOptions: opts}, p)
		}))
		require.Len(t, jobs, 90)
		assert.Equal(t, jobs[0].ID-89, jobs[89].ID)
	}
}

func TestOfficialClientKeepsASchedule(t *testing.T) {
	s := setUp(t, gitlabcitest.Job{Name: "unit"}).PipelineSchedules
	id := result(s.CreatePipelineSchedule(project, &official.CreatePipelineScheduleOptions{
		Description: new("nightly"), Ref: new("main"), Cron: new("0 1 * * *"), Inputs: []*official.PipelineInput{{Name: "a", Value: 1}, {Name: "b", Value: "x"}},
	})).ID
	result(s.EditPipelineSchedule(project, id, &official.EditPipelineScheduleOptions{Active: new(false), Inputs: []*official.PipelineInput{{Name: "a", Destroy: new(true)}}}))
	result(s.CreatePipelineScheduleVariable(project, id, &official.CreatePipelineScheduleVariableOptions{Key: new("K"), Value: new("1")}))
	result(s.EditPipelineScheduleVariable(project, id, "K", &official.EditPipelineScheduleVariableOptions{Value: new("2")}))
	must(s.RunPipelineSchedule(project, id))

	schedule := result(s.TakeOwnershipOfPipelineSchedule(project, id))
	assert.Empty(t, schedule.Inputs, "GitLab shows inputs only in reply to a read")
	assert.Equal(t, []*official.PipelineInput{{Name: "b", Value: "x"}}, result(s.GetPipelineSchedule(project, id)).Inputs)
	assert.False(t, schedule.Active)
	assert.Equal(t, schedule.LastPipeline.ID, result(s.ListPipelinesTriggeredBySchedule(project, id, nil))[0].ID)
	assert.Equal(t, "2", result(s.DeletePipelineScheduleVariable(project, id, "K")).Value)
	must(s.DeletePipelineSchedule(project, id))
	assert.Empty(t, result(s.ListPipelineSchedules(project, nil)))
}

func TestOfficialClientTriggersAndFetchesArtifacts(t *testing.T) {
	c := setUp(t, gitlabcitest.Job{Name: "build", Artifacts: map[string]string{"bin/app": "run"}})
	trigger := result(c.PipelineTriggers.AddPipelineTrigger(project, &official.AddPipelineTriggerOptions{Description: new("bot")}))
	id := result(c.PipelineTriggers.RunPipelineTrigger(project, &official.RunPipelineTriggerOptions{Ref: new("main"), Token: &trigger.Token})).ID
	job, byName := result(c.Jobs.ListPipelineJobs(project, id, nil))[0], &official.DownloadArtifactsFileOptions{Job: new("build")}

	archive := result(c.Jobs.DownloadArtifactsFile(project, "main", byName))
	assert.Equal(t, "bin/app", must(zip.NewReader(archive, archive.Size())).File[0].Name)
	assert.EqualValues(t, job.ArtifactsFile.Size, result(c.Jobs.GetJobArtifacts(project, job.ID)).Size())
	assert.Equal(t, "run", string(must(io.ReadAll(result(c.Jobs.DownloadSingleArtifactsFile(project, job.ID, "bin/app"))))))
	assert.Nil(t, result(c.Jobs.KeepArtifacts(project, job.ID)).ArtifactsExpireAt)

	must(c.Jobs.DeleteArtifacts(project, job.ID))
	_, _, err := c.Jobs.DownloadSingleArtifactsFileByTagOrBranch(project, "main", "bin/app", byName)
	assert.ErrorIs(t, err, official.ErrNotFound)
}
