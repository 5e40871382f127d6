package route

import (
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/gitlabci/gitlabci/internal/errs"
)

// Location is what a web address points at. Ids that it does not name are 0.
type Location struct {
	Project                       string
	PipelineID, JobID, ScheduleID int64
	MergeRequestIID               int64
}

// ParseWeb reads an address that was copied from a browser. It must be on server.
func ParseWeb(server *url.URL, webURL string) (Location, error) {
	u, err := parseAddress(webURL)
	if err != nil {
		return Location{}, errs.Invalid("the web URL %v", err)
	}
	if !SameOrigin(&url.URL{Scheme: server.Scheme, Host: u.Host}, server) {
		return Location{}, errs.Invalid("the web URL is on %s, but this client talks to %s", u.Host, server.Host)
	}
	return Locate(u.Path, server.Path)
}

// Locate reads the path of a web address on an instance that lives under root.
func Locate(path, root string) (Location, error) {
	rest, under := strings.CutPrefix(path, root+"/")
	parts := Segments(rest)
	owner, page := splitProjectPage(parts)
	noProject := func() error { return errs.Invalid("the web URL's path %q names no project", path) }
	if !under || len(owner) < 2 || slices.Contains([]string{"api", "groups", "users", "admin", "dashboard"}, owner[0]) {
		return Location{}, noProject()
	}
	project, err := CleanNamespace("project", strings.Join(owner, "/"))
	if err != nil {
		return Location{}, err
	}
	// Cleaning "/%20/7" leaves "7", which would be taken for the id of some other project.
	if !strings.Contains(project, "/") {
		return Location{}, noProject()
	}

	loc := Location{Project: project}
	if len(page) < 2 || slices.Contains([]string{"new", "latest", "charts", "artifacts"}, page[1]) {
		return loc, nil
	}
	if target := loc.idFor(page[0]); target != nil {
		id, err := strconv.ParseUint(withoutFormat(page[1]), 10, 63)
		if err != nil || id == 0 {
			return Location{}, errs.Invalid("the web URL has %q where an id belongs", page[1])
		}
		*target = int64(id)
	}
	return loc, nil
}

// withoutFormat drops the ending with which a merge request is shown as plain text.
func withoutFormat(id string) string {
	return strings.TrimSuffix(strings.TrimSuffix(id, ".diff"), ".patch")
}

// splitProjectPage cuts at /-/ or, in addresses from before GitLab had that
// separator, at a final "pipelines/123" or the like.
func splitProjectPage(parts []string) (project, page []string) {
	if i := slices.Index(parts, "-"); i >= 0 {
		return parts[:i], parts[i+1:]
	}
	for i := 2; i+1 < len(parts); i++ {
		if new(Location).idFor(parts[i]) != nil && IsDigits(withoutFormat(parts[i+1])) {
			return parts[:i], parts[i:]
		}
	}
	return parts, nil
}

func (l *Location) idFor(page string) *int64 {
	switch page {
	case "pipelines":
		return &l.PipelineID
	case "jobs", "builds":
		return &l.JobID
	case "pipeline_schedules":
		return &l.ScheduleID
	case "merge_requests":
		return &l.MergeRequestIID
	}
	return nil
}
