package gitlabci

import (
	"context"

	"github.com/gitlabci/gitlabci/internal/errs"
	"github.com/gitlabci/gitlabci/internal/paging"
)

// ArtifactsService reads and manages the files that jobs leave behind. Downloads
// are streamed, and have no limit on size.
type ArtifactsService struct{ client *Client }

// ArtifactSource names a job: by JobID, or by Ref and Job.
type ArtifactSource struct {
	JobID int64
	// Job is a job's name in the newest successful pipeline of Ref, or in one of
	// its child pipelines. Ref is a branch or a tag, not a commit.
	Ref, Job string
	// SearchRecent looks through the last 100 successful pipelines of Ref. It
	// needs GitLab 18.10.
	SearchRecent bool
	// FileType asks for a report, such as junit, in place of the archive. It goes
	// with JobID, and servers older than about 19.4 ignore it.
	FileType string
}

// request addresses the job's archive or, given a path, one file in it.
func (from ArtifactSource) request(project Project, path *string) request {
	var r request
	switch byRef := from.Ref != "" || from.Job != "" || from.SearchRecent; {
	case byRef == (from.JobID != 0):
		return request{err: errs.Invalid("an ArtifactSource needs either a JobID, or a Ref and a Job")}
	case from.FileType != "" && (byRef || path != nil):
		return request{err: errs.Invalid("FileType goes only with a JobID, and not with a path")}
	case !byRef && path == nil:
		r = get("/projects/:id/jobs/:job_id/artifacts", project, id(from.JobID)).withParam("file_type", from.FileType)
	case !byRef && *path == "tree":
		return request{err: errs.Invalid("GitLab answers the path \"tree\" with a listing; use Extract, or a Ref and a Job")}
	case !byRef:
		r = get("/projects/:id/jobs/:job_id/artifacts/*artifact_path", project, id(from.JobID), filePath(*path))
	case path == nil:
		r = get("/projects/:id/jobs/artifacts/:ref_name/download", project, segment(from.Ref)).require("Job", from.Job != "")
	default:
		r = get("/projects/:id/jobs/artifacts/:ref_name/raw/*artifact_path", project, segment(from.Ref), filePath(*path)).require("Job", from.Job != "")
	}
	if from.SearchRecent {
		r = r.withParam("search_recent_successful_pipelines", "true")
	}
	return r.withParam("job", from.Job).takesJobToken()
}

// Open streams a job's archive, which is a zip file. A job that has only reports
// is [ErrNotFound]. A job token may call it.
//
// GitLab API: GET /projects/:id/jobs/:job_id/artifacts
//
// GitLab API: GET /projects/:id/jobs/artifacts/:ref_name/download
func (s *ArtifactsService) Open(ctx context.Context, project Project, from ArtifactSource) (*Download, error) {
	return s.client.download(ctx, from.request(project, nil), from.JobID != 0)
}

// OpenFile streams one file out of a job's archive. A job token may call it.
//
// GitLab API: GET /projects/:id/jobs/:job_id/artifacts/*artifact_path
//
// GitLab API: GET /projects/:id/jobs/artifacts/:ref_name/raw/*artifact_path
func (s *ArtifactsService) OpenFile(ctx context.Context, project Project, from ArtifactSource, path string) (*Download, error) {
	return s.client.download(ctx, from.request(project, &path), from.JobID != 0)
}

// ArtifactEntry is a file or a directory in a job's archive.
type ArtifactEntry struct {
	Name string `json:"name"`
	// Path ends in a slash for a directory.
	Path string `json:"path"`
	// Type is file or directory.
	Type string `json:"type"`
	Size int64  `json:"size"`
	// Mode is six octal digits, such as 100755.
	Mode string `json:"mode"`
}

func (e *ArtifactEntry) listKey() int64 { return paging.TextKey(e.Path) }

// ListArtifactsOptions varies [ArtifactsService.List].
type ListArtifactsOptions struct {
	ListOptions
	// Path is the directory to list; by default the top.
	Path      string `url:"path,omitempty"`
	Recursive bool   `url:"recursive,omitempty"`
}

// List returns what a job's archive holds, without downloading it. It needs
// GitLab 18.8. A job token may call it.
//
// GitLab API: GET /projects/:id/jobs/:job_id/artifacts/tree
func (s *ArtifactsService) List(project Project, jobID int64, opts *ListArtifactsOptions) *Pager[*ArtifactEntry] {
	r := get("/projects/:id/jobs/:job_id/artifacts/tree", project, id(jobID)).withQuery(opts).takesJobToken()
	return newPager[ArtifactEntry](s.client, r, orZero(opts).ListOptions, paging.Traits{})
}

// Keep stops a job's artifacts from expiring. Once they have, it is [ErrNotFound].
//
// GitLab API: POST /projects/:id/jobs/:job_id/artifacts/keep
func (s *ArtifactsService) Keep(ctx context.Context, project Project, jobID int64) (*Job, error) {
	return call[Job](ctx, s.client, post("/projects/:id/jobs/:job_id/artifacts/keep", project, id(jobID)).repeatable())
}

// Delete removes a job's artifacts, if it has any, and keeps its log.
//
// GitLab API: DELETE /projects/:id/jobs/:job_id/artifacts
func (s *ArtifactsService) Delete(ctx context.Context, project Project, jobID int64) error {
	return s.client.exec(ctx, del("/projects/:id/jobs/:job_id/artifacts", project, id(jobID)))
}

// ExpireAll marks a project's artifacts for removal in the background. It spares
// logs, and the newest successful pipeline of each ref.
//
// GitLab API: DELETE /projects/:id/artifacts
func (s *ArtifactsService) ExpireAll(ctx context.Context, project Project) error {
	return s.client.exec(ctx, del("/projects/:id/artifacts", project))
}
