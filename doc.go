// Package gitlabci is a typed client for GitLab's CI/CD REST APIs.
//
// A [Client] has a field for each service. Methods take a context, a [Project],
// ids, and a pointer to options that may be nil unless a field is required:
//
//	client, err := gitlabci.NewClient(gitlabci.FromEnv())
//	pipeline, err := client.Pipelines.Create(ctx, "group/app", &gitlabci.CreatePipelineOptions{Ref: "main"})
//	pipeline, err = client.Pipelines.Wait(ctx, "group/app", pipeline.ID, nil)
//
// In filters and create options a zero value is not sent. In update options a nil
// pointer leaves a field alone, so that new(false) and new("") can be sent.
//
// # Lists
//
// A List method makes no request. It returns a [Pager], which yields each item
// once, even if items are added or deleted meanwhile:
//
//	for job, err := range client.Jobs.List("group/app", nil).All(ctx) { ... }
//
// # Errors and retries
//
// Test errors with [errors.Is] against sentinels such as [ErrNotFound]; an
// [APIError] has the details of a refusal. Requests that are harmless to repeat
// are retried. Any other, such as starting a pipeline, is never sent twice: if
// its answer is lost, the error matches [ErrOutcomeUnknown].
//
// # Workflows
//
// [PipelinesService.Wait], [PipelinesService.Watch] and [JobsService.FollowLog]
// poll for you. [PipelinesService.Failures] says why a pipeline failed, and
// [PipelineSchedulesService.Plan] keeps schedules in code. [Client.Do] and [List]
// reach any route that has no method here.
//
// Package [github.com/gitlabci/gitlabci/joblog] turns raw logs into plain
// lines, and [github.com/gitlabci/gitlabci/gitlabcitest] is a GitLab for tests.
package gitlabci
