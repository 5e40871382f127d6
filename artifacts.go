package gitlabci

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/gitlabci/gitlabci/internal/errs"
	"github.com/gitlabci/gitlabci/internal/folders"
	"github.com/gitlabci/gitlabci/internal/paging"
	"github.com/gitlabci/gitlabci/internal/route"
)

// ArtifactsService reads and manages the files that jobs leave behind. Downloads
// are streamed, and have no limit on size.
//
// On GitLab.com and Enterprise Edition, a job token can read artifacts only in a
// project with the Premium tier or higher. Otherwise GitLab answers [ErrNotFound],
// even for the job's own project.
type ArtifactsService struct{ client *Client }

// ArtifactSource names the job whose artifacts are wanted. Set either JobID, or
// both Ref and Job.
type ArtifactSource struct {
	JobID int64
	// Ref is a branch or a tag, written as main or as refs/heads/main, or a ref such as
	// refs/merge-requests/7/head. It cannot be a commit. Job is the name of a job in the
	// newest successful pipeline of Ref, or in one of its child pipelines.
	Ref, Job string
	// SearchRecent looks for the job in the last 100 successful pipelines of Ref,
	// and not only in the newest. It needs GitLab 18.10.
	SearchRecent bool
	// FileType asks for a report, such as junit, instead of the archive. It works
	// only with JobID. Servers older than about 19.4 send the archive anyway, and
	// the first Read then fails with [errors.ErrUnsupported].
	FileType string
}

// request addresses the job's archive or, given a path, one file in it.
func (from ArtifactSource) request(project Project, path *string) request {
	var r request
	ref := segment(route.ShortRef(from.Ref))
	switch byRef := from.Ref != "" || from.Job != "" || from.SearchRecent; {
	case byRef == (from.JobID != 0):
		return request{err: errs.Invalid("an ArtifactSource needs either a JobID, or a Ref and a Job")}
	case from.FileType != "" && (byRef || path != nil):
		return request{err: errs.Invalid("FileType goes only with a JobID, and not with a path")}
	case !byRef && path == nil:
		r = get("/projects/:id/jobs/:job_id/artifacts", project, id(from.JobID)).withParam("file_type", from.FileType)
	case !byRef && *path == "tree":
		return request{err: errs.Invalid("%s", listingAdvice)}
	case !byRef:
		r = get("/projects/:id/jobs/:job_id/artifacts/*artifact_path", project, id(from.JobID), filePath(*path))
	case path == nil:
		r = get("/projects/:id/jobs/artifacts/:ref_name/download", project, ref).require("Job", from.Job != "")
	default:
		r = get("/projects/:id/jobs/artifacts/:ref_name/raw/*artifact_path", project, ref, pathAfterRef(*path)).require("Job", from.Job != "")
	}
	if from.SearchRecent {
		r = r.withParam("search_recent_successful_pipelines", "true")
	}
	return r.withParam("job", from.Job).takes(jobTokenOnPremium)
}

func (from ArtifactSource) content(path *string) contentKind {
	switch {
	case path != nil:
		return contentArchivedFile
	case from.FileType == "" || from.FileType == "archive":
		return contentArchive
	case from.FileType == "lsif" || from.FileType == "scip":
		return contentZippedReport
	}
	return contentReport
}

// mistakenForListing matches the files whose address GitLab 18.8 and later take for that
// of the archive's listing.
var mistakenForListing = regexp.MustCompile(`^tree(\.[^./]+)?$`)

// GitLab lets a ref take as much of the address as it can. These match the paths of which
// it would take a part, and the files whose address is that of a whole archive.
var (
	mistakenForRef     = regexp.MustCompile(`(^|/)raw/|/download(\.[^./]+)?$`)
	mistakenForArchive = regexp.MustCompile(`^download(\.[^./]+)?$`)
)

// pathAfterRef escapes the slashes of a path where they would mislead GitLab.
func pathAfterRef(path string) pathArg {
	if mistakenForRef.MatchString(path) && route.CheckSegments("path", path) == nil {
		return segment(path)
	}
	return filePath(path)
}

// open downloads the job's archive or, given a path, one file in it.
func (s *ArtifactsService) open(ctx context.Context, project Project, from ArtifactSource, path *string) (*Download, error) {
	download, err := s.client.download(ctx, fileRequest{
		request: from.request(project, path), content: from.content(path), immutable: from.JobID != 0,
		mayGetListing: from.JobID != 0 && path != nil && mistakenForListing.MatchString(*path),
	})
	if refusal, ok := errors.AsType[*APIError](err); ok && errors.Is(err, ErrNotFound) && !strings.Contains(refusal.Message, "Project Not Found") {
		return nil, explained(err, from.whyNotFound(path, refusal))
	}
	return download, err
}

// whyNotFound gives the likely causes of a 404, since GitLab's own message names none.
func (from ArtifactSource) whyNotFound(path *string, refusal *APIError) string {
	job := fmt.Sprintf("job %d", from.JobID)
	causes := "the job may not exist, may have left only reports, or its artifacts may have expired"
	if from.JobID == 0 {
		job = fmt.Sprintf("job %q on ref %q", from.Job, from.Ref)
		causes = "check the spelling of both; the job must be in the newest successful pipeline of that branch or tag " +
			"unless SearchRecent is set, which needs GitLab 18.10, and its artifacts must not have expired"
	}
	switch {
	case path != nil && strings.Contains(refusal.Message, "page not found"): // This 404 is Workhorse's.
		return fmt.Sprintf("the archive of %s has no file %q", job, *path)
	case path != nil && from.JobID == 0 && mistakenForArchive.MatchString(*path):
		causes = fmt.Sprintf("GitLab cannot serve a top-level file named %q by ref; use Extract, or a JobID", *path)
	}
	return fmt.Sprintf("found no artifacts of %s: %s", job, causes)
}

// explained adds a likely cause to an error. A bare *APIError stays one, because
// callers may assert its type.
func explained(err error, cause string) error {
	refusal, bare := err.(*APIError) //nolint:errorlint // A wrapper's text cannot be changed.
	if !bare {
		return fmt.Errorf("%w (%s)", err, cause)
	}
	copied := *refusal
	copied.hint = strings.TrimPrefix(copied.hint+"; "+cause, "; ")
	return &copied
}

// Open streams a job's archive, which is a zip file. If the job has left only
// reports, the error is [ErrNotFound]. A job token may call it.
//
// GitLab API: GET /projects/:id/jobs/:job_id/artifacts
//
// GitLab API: GET /projects/:id/jobs/artifacts/:ref_name/download
func (s *ArtifactsService) Open(ctx context.Context, project Project, from ArtifactSource) (*Download, error) {
	return s.open(ctx, project, from, nil)
}

// OpenFile streams one file out of a job's archive. A job token may call it.
//
// Two names at the top of an archive clash with GitLab's own routes. A file named tree
// or tree.json cannot be read by JobID, and one named download or download.png cannot be
// read by Ref. The same goes for any other extension. The error then says what to do.
//
// GitLab API: GET /projects/:id/jobs/:job_id/artifacts/*artifact_path
//
// GitLab API: GET /projects/:id/jobs/artifacts/:ref_name/raw/*artifact_path
func (s *ArtifactsService) OpenFile(ctx context.Context, project Project, from ArtifactSource, path string) (*Download, error) {
	return s.open(ctx, project, from, &path)
}

// ArtifactEntry is a file or a directory in a job's archive.
type ArtifactEntry struct {
	Name string `json:"name"`
	// Path ends in a slash for a directory.
	Path string `json:"path"`
	// Type is "file" or "directory". A symbolic link counts as a file.
	Type string `json:"type"`
	Size int64  `json:"size"`
	// Mode holds the permissions as six octal digits, such as 000755. It does not
	// tell the type, and is empty for a directory that has no entry of its own.
	Mode string `json:"mode"`
}

func (e *ArtifactEntry) listKey() int64 { return paging.TextKey(e.Path) }

// ListArtifactsOptions varies [ArtifactsService.List].
type ListArtifactsOptions struct {
	ListOptions
	// Path is the directory to list. The default is the top of the archive.
	Path string `url:"path,omitempty"`
	// Recursive also lists everything in the directories below Path. GitLab 18.9 lists
	// only one level at a time, so there it costs a request for each directory.
	Recursive bool `url:"recursive,omitempty"`
}

// List returns what a job's archive holds, without downloading it. It needs
// GitLab 18.8. A job token may call it.
//
// GitLab API: GET /projects/:id/jobs/:job_id/artifacts/tree
func (s *ArtifactsService) List(project Project, jobID int64, opts *ListArtifactsOptions) *Pager[*ArtifactEntry] {
	r := get("/projects/:id/jobs/:job_id/artifacts/tree", project, id(jobID)).withQuery(opts).takes(jobTokenOnPremium)
	o := orZero(opts)
	pager := newPager[ArtifactEntry](s.client, r, o.ListOptions, paging.Traits{})
	if o.Recursive {
		pager.extend = folders.Tree[*ArtifactEntry]{
			Top: o.Path,
			List: func(ctx context.Context, folder string) ([]*ArtifactEntry, error) {
				inFolder := r.withParam("path", folder)
				return newPager[ArtifactEntry](s.client, inFolder, ListOptions{}, paging.Traits{}).Collect(ctx)
			},
			Path: func(entry *ArtifactEntry) string { return orZero(entry).Path },
		}.Extend
	}
	return pager
}

// Keep stops a job's artifacts from expiring. If they have expired already, the
// error is [ErrNotFound].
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

// ExpireAll marks a project's artifacts as expired, and GitLab removes them in the
// background. That includes those kept with [ArtifactsService.Keep]. The artifacts of
// each ref's newest successful pipeline are spared only if the project is set to keep
// its latest artifacts. Logs are not affected.
//
// GitLab API: DELETE /projects/:id/artifacts
func (s *ArtifactsService) ExpireAll(ctx context.Context, project Project) error {
	return s.client.exec(ctx, del("/projects/:id/artifacts", project))
}
