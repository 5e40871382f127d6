package gitlabci_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"os"
	"time"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/gitlabcitest"
)

// demoServer stands in for GitLab. A real program would begin with
// gitlabci.NewClient(gitlabci.FromEnv()).
func demoServer() *gitlabcitest.Server {
	server := gitlabcitest.NewServer()
	config := []gitlabcitest.Job{
		{Name: "compile", Stage: "build", Log: "built bin/app\n", Artifacts: map[string]string{"VERSION": "1.4.0\n"}},
		{Name: "unit", Stage: "test", Log: "--- FAIL: TestTotal\n", Fail: true},
	}
	project := server.AddProject("group/app", config...)
	for range 3 {
		server.AddPipeline(project, gitlabcitest.Pipeline{Jobs: config})
	}
	return server
}

func exitOn(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func Example() {
	server := demoServer()
	defer server.Close()
	ctx, client := context.Background(), server.Client()

	pipeline, err := client.Pipelines.Create(ctx, "group/app", &gitlabci.CreatePipelineOptions{
		Ref: "main", Variables: map[string]string{"DEPLOY": "true"},
	})
	exitOn(err)
	pipeline, err = client.Pipelines.Wait(ctx, "group/app", pipeline.ID, nil)
	exitOn(err)
	fmt.Println("pipeline:", pipeline.Status)

	for job, err := range client.Jobs.ListForPipeline("group/app", pipeline.ID, nil).All(ctx) {
		exitOn(err)
		fmt.Printf("%s: %s\n", job.Name, job.Status)
	}
	// Output:
	// pipeline: failed
	// unit: failed
	// compile: success
}

func ExamplePager_Page() {
	server := demoServer()
	defer server.Close()

	opts := &gitlabci.ListPipelinesOptions{ListOptions: gitlabci.ListOptions{PerPage: 2}}
	for more := true; more; more = opts.Cursor != "" {
		page, err := server.Client().Pipelines.List("group/app", opts).Page(context.Background())
		exitOn(err)
		fmt.Println(len(page.Items), "of", *page.Total)
		opts.Cursor = page.Next // which could also be saved for another run
	}
	// Output:
	// 2 of 3
	// 1 of 3
}

func ExampleAPIError() {
	server := demoServer()
	defer server.Close()

	_, err := server.Client().Pipelines.Create(context.Background(), "group/app", &gitlabci.CreatePipelineOptions{Ref: "nope"})
	if refusal, ok := errors.AsType[*gitlabci.APIError](err); ok {
		fmt.Println(refusal.StatusCode, refusal.Message, errors.Is(err, gitlabci.ErrInvalid))
	}
	// Output: 400 Reference not found true
}

func ExampleClient_ParseURL() {
	client, err := gitlabci.NewClient()
	exitOn(err)
	at, err := client.ParseURL("https://gitlab.com/group/app/-/jobs/42")
	exitOn(err)
	fmt.Println(at.Project, at.JobID)
	// Output: group/app 42
}

func ExamplePipelinesService_Wait() {
	server := demoServer()
	defer server.Close()
	ctx, cancel := context.WithTimeout(context.Background(), 30*time.Minute)
	defer cancel()

	pipeline, err := server.Client().Pipelines.Wait(ctx, "group/app", 1003, &gitlabci.WaitOptions{FailIfBlocked: true})
	if blocked, ok := errors.AsType[*gitlabci.BlockedError](err); ok {
		fmt.Println("someone must play", blocked.Jobs[0].WebURL)
		return
	}
	exitOn(err)
	fmt.Println(pipeline.Status) // a failure is a result, not an error
	// Output: failed
}

func ExamplePipelinesService_Watch() {
	server := demoServer()
	defer server.Close()
	pipelineID := server.AddPipeline("group/app", gitlabcitest.Pipeline{Jobs: []gitlabcitest.Job{{Name: "publish", Hold: true}}})

	opts := &gitlabci.WaitOptions{Interval: time.Millisecond} // leave it out on a real GitLab
	for event, err := range server.Client().Pipelines.Watch(context.Background(), "group/app", pipelineID, opts) {
		exitOn(err)
		if event.Job == nil {
			fmt.Println("pipeline:", event.Pipeline.Status)
			continue
		}
		fmt.Printf("%s: %s\n", event.Job.Name, event.Job.Status)
		if event.Job.Status == gitlabci.StatusPending {
			server.FinishJob(event.Job.ID, gitlabci.StatusSuccess) // as a runner would
		}
	}
	// Output:
	// pipeline: pending
	// publish: pending
	// publish: success
	// pipeline: success
}

func ExamplePipelinesService_FindByCommit() {
	server := demoServer()
	defer server.Close()
	sha := server.Push("group/app", "feature")
	ctx, cancel := context.WithTimeout(context.Background(), 5*time.Minute) // some commits never get a pipeline
	defer cancel()

	pipeline, err := server.Client().Pipelines.FindByCommit(ctx, "group/app", sha, nil)
	exitOn(err)
	fmt.Println(pipeline.ID, pipeline.Ref)
	// Output: 1004 feature
}

func ExamplePipelinesService_RetryFailed() {
	server := demoServer()
	defer server.Close()
	ctx, client := context.Background(), server.Client()
	pipelineID := server.AddPipeline("group/app", gitlabcitest.Pipeline{Jobs: []gitlabcitest.Job{
		{Name: "tests", Child: []gitlabcitest.Job{{Name: "e2e", FailTimes: 1, FailureReason: gitlabci.FailureReasonRunnerSystemFailure}}},
	}})

	attempts, err := client.Pipelines.RetryFailed(ctx, "group/app", pipelineID, &gitlabci.RetryFailedOptions{
		Only: func(job *gitlabci.Job) bool { return job.FailureReason.Infrastructure() },
	})
	exitOn(err)
	for _, job := range attempts {
		fmt.Println("retried", job.Name)
	}
	pipeline, err := client.Pipelines.Wait(ctx, "group/app", pipelineID, nil)
	exitOn(err)
	fmt.Println("pipeline:", pipeline.Status)
	// Output:
	// retried e2e
	// pipeline: success
}

func ExampleDeploymentsService_Redeploy() {
	server := gitlabcitest.NewServer()
	defer server.Close()
	ctx, client := context.Background(), server.Client()
	project := server.AddProject("group/app", gitlabcitest.Job{Name: "deploy", Environment: "production"})
	server.Push(project, "main")
	good, err := client.Deployments.Current(ctx, project, "production")
	exitOn(err)
	server.Push(project, "main") // This commit turns out to be bad.

	job, err := client.Deployments.Redeploy(ctx, project, good.ID)
	exitOn(err)
	job, err = client.Jobs.Wait(ctx, project, job.ID, nil)
	exitOn(err)
	live, err := client.Deployments.Current(ctx, project, "production")
	exitOn(err)
	fmt.Println(job.Name, job.Status)
	fmt.Printf("deployment %d is live, with the commit of deployment %d: %t\n", live.IID, good.IID, live.SHA == good.SHA)
	// Output:
	// deploy success
	// deployment 3 is live, with the commit of deployment 1: true
}

func ExampleJobsService_FollowLog() {
	server := demoServer()
	defer server.Close()
	ctx, client := context.Background(), server.Client()

	job, err := client.Jobs.Find(ctx, "group/app", 1003, "compile")
	exitOn(err)
	raw, err := client.Jobs.FollowLog(ctx, "group/app", job.ID, nil)
	exitOn(err)
	defer raw.Close()
	_, err = io.Copy(os.Stdout, raw)
	exitOn(err)
	// Output: built bin/app
}

func ExamplePipelinesService_Failures() {
	server := demoServer()
	defer server.Close()

	failures, err := server.Client().Pipelines.Failures(context.Background(), "group/app", 1003, nil)
	exitOn(err)
	for _, f := range failures {
		if f.Job != nil {
			fmt.Println(f.Job.Name, f.Job.FailureReason, f.Lines)
		}
	}
	// Output: unit script_failure [--- FAIL: TestTotal]
}

func ExamplePipelineSchedulesService_Plan() {
	server := demoServer()
	defer server.Close()
	ctx, schedules := context.Background(), server.Client().PipelineSchedules

	want := []gitlabci.ScheduleSpec{{Description: "nightly", Ref: "main", Cron: "30 2 * * *"}}
	for range 2 {
		plan, err := schedules.Plan(ctx, "group/app", want, nil)
		exitOn(err)
		fmt.Println(plan)
		exitOn(schedules.Apply(ctx, plan))
	}
	// Output:
	// create "nightly": ref "main", cron "30 2 * * *"
	// no changes
}

func ExampleVariablesService_Set() {
	server := demoServer()
	defer server.Close()

	id := gitlabci.VariableID{Key: "DEPLOY_KEY", EnvironmentScope: "production"}
	v, err := server.Client().Variables.Set(context.Background(), gitlabci.Group("group"), id, &gitlabci.SetVariableOptions{
		Value: "open-sesame", Masked: new(true),
	})
	exitOn(err)
	fmt.Println(v)
	// Output: {DEPLOY_KEY [REDACTED] env_var production  false true false false}
}
