// Package gitlabci is a typed client for GitLab's CI/CD REST APIs.
//
// A [Client] has a field for each service. A method takes a context, a [Project],
// any ids, and a pointer to options. The options may be nil unless one of their
// fields is required:
//
//	client, err := gitlabci.NewClient(gitlabci.FromEnv())
//	pipeline, err := client.Pipelines.Create(ctx, "group/app", &gitlabci.CreatePipelineOptions{Ref: "main"})
//	pipeline, err = client.Pipelines.Wait(ctx, "group/app", pipeline.ID, nil)
//
// A failed pipeline is a result and not an error, so check its Status.
//
// In filters and create options, a zero value is not sent, unless a comment says
// otherwise. In update options, a nil pointer leaves a field as it is, so that you
// can send new(false) and new("").
//
// # Lists
//
// A List method makes no request. It returns a [Pager], which fetches pages as you
// read them. The pager allows for items that are added or deleted meanwhile, as
// far as GitLab's paging lets a client see that:
//
//	for job, err := range client.Jobs.List("group/app", nil).All(ctx) { ... }
//
// # Errors and retries
//
// Test an error with [errors.Is] against sentinels such as [ErrNotFound]. An
// [APIError] has the details of a refusal.
//
// A request that is harmless to repeat is retried. Any other, such as starting a
// pipeline, is sent again only when GitLab certainly did nothing, so it never takes
// effect twice. If its answer is lost, the error matches [ErrOutcomeUnknown].
//
// # Workflows
//
// Most methods call one route. Others make several requests for you, such as these:
//
//   - [PipelinesService.FindByCommit] and [PipelinesService.WaitForMergeRequest] find
//     the pipeline that decides a commit or a merge request.
//   - [PipelinesService.CreateOnce] starts a pipeline once, however often it is called.
//   - [PipelinesService.Wait], [PipelinesService.Watch], [JobsService.WaitFor] and
//     [JobsService.FollowLog] poll until something has happened.
//   - [PipelinesService.Failures] says why a pipeline failed, and
//     [PipelinesService.CriticalPath] why it was slow.
//   - [PipelinesService.RetryFailed] and [PipelinesService.CancelTree] act on a
//     pipeline and on all that it has triggered.
//   - [DeploymentsService.RollBack] rolls an environment back.
//   - [PipelinesService.Changes] and [PipelinesService.GroupChanges] follow the
//     pipelines of a project or a group.
//   - [ArtifactsService.Extract] downloads an archive and unpacks it.
//   - [PipelineSchedulesService.Plan], [VariablesService.Set] and [HooksService.Set]
//     keep settings in code.
//
// [Client.Do], [List] and [Client.GraphQL] reach whatever has no method here.
//
// # Other packages
//
// Package [github.com/gitlabci/gitlabci/joblog] turns raw logs into plain
// lines, [github.com/gitlabci/gitlabci/webhook] receives GitLab's events, and
// [github.com/gitlabci/gitlabci/gitlabcitest] is a GitLab for your tests.
package gitlabci
