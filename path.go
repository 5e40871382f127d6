package gitlabci

import (
	"net/url"
	"strconv"
	"strings"

	"github.com/gitlabci/gitlabci/internal/errs"
	"github.com/gitlabci/gitlabci/internal/route"
)

// Project is a full path ("group/app") or a numeric id ("42"). A path may have
// slashes around it, may end in ".git", and may have its slashes written as %2F.
type Project string

// ProjectID names a project by its id, which survives a rename.
func ProjectID(id int64) Project { return Project(strconv.FormatInt(id, 10)) }

// Group is a group's full path ("group/subgroup") or numeric id, written like a [Project].
type Group string

// GroupID names a group by its id, which survives a rename.
func GroupID(id int64) Group { return Group(strconv.FormatInt(id, 10)) }

// A pathArg fills one placeholder of a route. name is the placeholder's, for errors.
type pathArg interface {
	escaped(name string) (string, error)
}

type (
	id       int64
	segment  string // It is sent as one segment, even if it has slashes.
	filePath string // It keeps its slashes.
)

func (p Project) escaped(string) (string, error) {
	path, err := route.CleanNamespace("project", string(p))
	return url.PathEscape(path), err
}

func (g Group) escaped(string) (string, error) {
	path, err := route.CleanNamespace("group", string(g))
	return url.PathEscape(path), err
}

func (n id) escaped(name string) (string, error) {
	return strconv.FormatInt(int64(n), 10), route.CheckID(name, int64(n))
}

func (s segment) escaped(name string) (string, error) {
	return url.PathEscape(string(s)), route.CheckSegments(strings.TrimSuffix(name, "_name"), string(s))
}

func (p filePath) escaped(string) (string, error) {
	return strings.ReplaceAll(url.PathEscape(string(p)), "%2F", "/"), route.CheckSegments("path", string(p))
}

// Location is what a web address points at. Ids that it does not name are 0.
type Location struct {
	Project                       Project
	PipelineID, JobID, ScheduleID int64
	MergeRequestIID               int64
}

// ParseURL reads the web address of a project, pipeline, job, schedule or merge request
// on this client's server, as copied from a browser. Any other page of a project gives
// just the project. An address on another server is [ErrInvalid].
func (c *Client) ParseURL(webURL string) (Location, error) {
	at, err := route.ParseWeb(c.config.baseURL, webURL)
	return Location{Project(at.Project), at.PipelineID, at.JobID, at.ScheduleID, at.MergeRequestIID}, err
}

// dottedSegment is a segment for the routes on which GitLab takes a bare dot for
// the start of a format, as in ".json".
type dottedSegment string

func (s dottedSegment) escaped(name string) (string, error) {
	text, err := segment(s).escaped(name)
	return strings.ReplaceAll(text, ".", "%2E"), err
}

// fullSHA cleans a commit's SHA. GitLab's filters take a short one, and find nothing.
func fullSHA(typed string) (string, error) {
	sha := strings.ToLower(route.Trim(typed))
	if len(sha) != 40 && len(sha) != 64 || strings.Trim(sha, "0123456789abcdef") != "" {
		return "", errs.Invalid("%q is not a full commit SHA, and GitLab matches no other", sha)
	}
	return sha, nil
}
