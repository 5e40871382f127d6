package manual

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/gitlabci/gitlabci"
)

// These are the recipes of the manual that change something, letter for letter.

func deploy(ctx context.Context, version string) error {
	client, err := gitlabci.NewClient(gitlabci.FromEnv())
	if err != nil {
		return err
	}
	key := gitlabci.PipelineKey{Variable: "RELEASE", Value: version}
	pipeline, err := client.Pipelines.CreateOnce(ctx, "group/app", key, &gitlabci.CreatePipelineOptions{Ref: "main"})
	if err != nil {
		return err
	}
	pipeline, err = client.Pipelines.Wait(ctx, "group/app", pipeline.ID, &gitlabci.WaitOptions{FailIfBlocked: true})
	if err != nil || pipeline.Status == gitlabci.StatusSuccess {
		return err
	}
	failures, err := client.Pipelines.Failures(ctx, "group/app", pipeline.ID, nil)
	for _, f := range failures {
		fmt.Println(strings.Join(f.Lines, "\n"))
	}
	return errors.Join(fmt.Errorf("pipeline %s is %s", pipeline.WebURL, pipeline.Status), err)
}

func triggerFromAJob(ctx context.Context) error {
	client, err := gitlabci.NewClient(gitlabci.FromEnv())
	if err != nil {
		return err
	}
	pipeline, err := client.Triggers.Run(ctx, "group/builder", &gitlabci.RunTriggerOptions{Ref: "main"})
	if err != nil {
		return err
	}
	fmt.Println(pipeline.WebURL)
	return nil
}

func retryFailed(ctx context.Context, client *gitlabci.Client, project gitlabci.Project, pipelineID int64) error {
	attempts, err := client.Pipelines.RetryFailed(ctx, project, pipelineID, &gitlabci.RetryFailedOptions{
		Only: func(job *gitlabci.Job) bool { return job.FailureReason.Infrastructure() && job.Stage != "deploy" },
	})
	if err != nil {
		return err
	}
	fmt.Println(len(attempts), "jobs that a runner or GitLab had failed are running again")
	return nil
}

func setHook(ctx context.Context, client *gitlabci.Client, project gitlabci.Project) error {
	hook, err := client.Hooks.Set(ctx, project, &gitlabci.CreateHookOptions{
		URL:              "https://bot.example.com/gitlab",
		Token:            os.Getenv("HOOK_TOKEN"),
		PipelineEvents:   true,
		DeploymentEvents: true,
	})
	if err != nil {
		return err
	}
	return client.Hooks.Test(ctx, project, hook.ID, gitlabci.HookTriggerPipeline)
}

func applySchedules(ctx context.Context, client *gitlabci.Client, project gitlabci.Project) error {
	want := []gitlabci.ScheduleSpec{
		{Description: "nightly", Ref: "main", Cron: "30 2 * * *", Variables: map[string]string{"SUITE": "full"}},
	}
	plan, err := client.PipelineSchedules.Plan(ctx, project, want, nil)
	if err != nil {
		return err
	}
	fmt.Println(plan) // This shows the names of variables, and never their values.
	if err := client.PipelineSchedules.Apply(ctx, plan); err != nil {
		return err
	}
	return nil
}

func setVariable(ctx context.Context, client *gitlabci.Client) error {
	id := gitlabci.VariableID{Key: "DEPLOY_KEY", EnvironmentScope: "production"}
	opts := &gitlabci.SetVariableOptions{Value: os.Getenv("DEPLOY_KEY"), Masked: new(true), Raw: new(true)}
	if _, err := client.Variables.Set(ctx, gitlabci.Group("group"), id, opts); err != nil {
		return err
	}
	return nil
}

func extract(ctx context.Context, client *gitlabci.Client, project gitlabci.Project) error {
	from := gitlabci.ArtifactSource{Ref: "main", Job: "package"}
	err := client.Artifacts.Extract(ctx, project, from, "dist", &gitlabci.ExtractOptions{
		Progress: func(done, total int64) { fmt.Printf("\r%d of %d bytes", done, total) },
		SkipLink: func(name, _ string) bool { return strings.HasPrefix(name, "venv/") },
	})
	if err != nil {
		return err
	}
	return nil
}

func save(ctx context.Context, client *gitlabci.Client, project gitlabci.Project, jobID int64) error {
	from := gitlabci.ArtifactSource{JobID: jobID}
	if err := client.Artifacts.Save(ctx, project, from, "app", &gitlabci.SaveOptions{Path: "bin/app"}); err != nil {
		return err
	}
	return nil
}
