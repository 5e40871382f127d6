package gitlabci

import "context"

// ListMergeRequestPipelinesOptions pages [PipelinesService.ListForMergeRequest].
type ListMergeRequestPipelinesOptions struct{ ListOptions }

// ListForMergeRequest returns a merge request's pipelines, and those of its
// branch. Some can belong to a fork, so go on by each one's ProjectID.
//
// GitLab API: GET /projects/:id/merge_requests/:merge_request_iid/pipelines
func (s *PipelinesService) ListForMergeRequest(project Project, mergeRequestIID int64, opts *ListMergeRequestPipelinesOptions) *Pager[*PipelineSummary] {
	r := get("/projects/:id/merge_requests/:merge_request_iid/pipelines", project, id(mergeRequestIID))
	return newPager[PipelineSummary](s.client, r, orZero(opts).ListOptions, listing{})
}

// CreateForMergeRequest starts a merge request pipeline. GitLab answers 405 when
// none can be made. It is never sent twice; see [ErrOutcomeUnknown].
//
// GitLab API: POST /projects/:id/merge_requests/:merge_request_iid/pipelines
func (s *PipelinesService) CreateForMergeRequest(ctx context.Context, project Project, mergeRequestIID int64) (*Pipeline, error) {
	return call[Pipeline](ctx, s.client, post("/projects/:id/merge_requests/:merge_request_iid/pipelines", project, id(mergeRequestIID)))
}

// QueueForMergeRequest is [PipelinesService.CreateForMergeRequest] in GitLab's
// background. It returns sooner, and tells neither the pipeline nor a failure.
//
// GitLab API: POST /projects/:id/merge_requests/:merge_request_iid/pipelines
func (s *PipelinesService) QueueForMergeRequest(ctx context.Context, project Project, mergeRequestIID int64) error {
	r := post("/projects/:id/merge_requests/:merge_request_iid/pipelines", project, id(mergeRequestIID))
	return s.client.exec(ctx, r.withJSON(map[string]bool{"async": true}))
}
