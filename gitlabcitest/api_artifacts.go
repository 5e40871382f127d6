package gitlabcitest

import (
	"bytes"
	"cmp"
	"fmt"
	"maps"
	"mime"
	"net/http"
	"path"
	"slices"
	"strconv"
	"strings"
)

// artifactJob returns the job that the call names by id or by ref, if it has an archive.
func (c *call) artifactJob() *jobState {
	if c.job != nil {
		if !c.hasArchive(c.job) {
			return nil
		}
		return c.job
	}
	name, pipelines := c.required("job"), c.project.successes(c.args["ref_name"])
	depth := 1
	if c.flag("search_recent_successful_pipelines", false) {
		depth = 100
	}
	for _, p := range pipelines[:min(depth, len(pipelines))] {
		for _, member := range p.withChildren() {
			if j := find(member.latestJobs(), func(j *jobState) bool { return j.spec.Name == name }); c.hasArchive(j) {
				return j
			}
		}
	}
	return nil
}

func (c *call) noArchive() reply {
	if c.failed() {
		return c.badParams()
	}
	return message(http.StatusNotFound, "404 Not Found")
}

func downloadArchive(c *call) reply {
	if kind := c.textOr("file_type", "archive"); kind != "archive" {
		return notModelled("artifacts of file_type " + kind)
	}
	j := c.artifactJob()
	if j == nil {
		return c.noArchive()
	}
	r := content(http.StatusFound, "text/plain", "This resource has been moved temporarily.")
	r.header.Set("Location", fmt.Sprintf("%s/storage/%d.zip?X-Amz-Signature=%s", c.storageURL, j.id, c.signature))
	return r
}

// serveObject is object storage, which knows nothing of GitLab's tokens.
func (w *world) serveObject(r *http.Request) reply {
	id, _ := strconv.ParseInt(strings.TrimSuffix(path.Base(r.URL.Path), ".zip"), 10, 64)
	switch {
	case r.URL.Query().Get("X-Amz-Signature") != w.signature:
		return content(http.StatusForbidden, "application/xml", "<Error><Code>SignatureDoesNotMatch</Code></Error>")
	case !w.hasArchive(w.jobs[id]):
		return content(http.StatusNotFound, "application/xml", "<Error><Code>NoSuchKey</Code></Error>")
	}
	return record(http.HandlerFunc(func(out http.ResponseWriter, r *http.Request) {
		out.Header().Set("Content-Type", "application/zip")
		out.Header().Set("Content-Disposition", `attachment; filename="artifacts.zip"`)
		out.Header().Set("ETag", fmt.Sprintf(`"job-%d"`, id))
		http.ServeContent(out, r, "", w.jobs[id].finished, bytes.NewReader(w.jobs[id].zip()))
	}), r)
}

func downloadFile(c *call) reply {
	j := c.artifactJob()
	if j == nil {
		return c.noArchive()
	}
	name := c.args["artifact_path"]
	data, ok := j.spec.Artifacts[name]
	if !ok {
		return content(http.StatusNotFound, "text/plain", "404 page not found\n")
	}
	// ruby-gitlab takes any reply with a charset for an error in JSON.
	kind, _, _ := strings.Cut(mime.TypeByExtension(path.Ext(name)), ";")
	r := content(http.StatusOK, cmp.Or(kind, "application/octet-stream"), data)
	r.header.Set("Content-Disposition", fmt.Sprintf("attachment; filename=%q", path.Base(name)))
	return r
}

type wireEntry struct {
	Name string `json:"name"`
	Path string `json:"path"`
	Type string `json:"type"`
	Size *int   `json:"size,omitempty"`
	Mode string `json:"mode"`
}

// listArtifacts gives one level, as GitLab 18.9 does even with recursive. That
// parameter only keeps the folders from coming first.
func listArtifacts(c *call) reply {
	if !c.hasArchive(c.job) {
		return notFound("Artifacts")
	}
	all := map[string]wireEntry{}
	for name, data := range c.job.spec.Artifacts {
		all[name] = wireEntry{path.Base(name), name, "file", new(len(data)), fmt.Sprintf("100%o", c.job.mode(name))}
		for dir := path.Dir(name); dir != "." && dir != "/"; dir = path.Dir(dir) {
			all[dir] = wireEntry{Name: path.Base(dir), Path: dir + "/", Type: "directory", Mode: "040755"}
		}
	}
	root := cmp.Or(strings.TrimSuffix(strings.TrimPrefix(c.text("path"), "./"), "/"), ".")
	if root != "." && all[root].Type != "directory" {
		return notFound("Path")
	}
	names := filter(slices.Sorted(maps.Keys(all)), func(name string) bool { return path.Dir(name) == root })
	if !c.flag("recursive", false) {
		slices.SortStableFunc(names, func(a, b string) int { return cmp.Compare(all[a].Type, all[b].Type) })
	}
	return offsetPage(c, names, func(name string) wireEntry { return all[name] })
}

func keepArtifacts(c *call) reply {
	if !c.hasArchive(c.job) || c.isExpired(c.job) {
		return c.noArchive()
	}
	c.job.artifactsKept = true
	return getJob(c)
}

func deleteArtifacts(c *call) reply {
	c.job.artifactsGone = c.job.artifactsGone || c.job.status.Finished()
	return noContent
}

func expireArtifacts(c *call) reply {
	for _, p := range c.project.pipelines {
		if p.isLatestSuccess() {
			continue
		}
		for _, j := range p.jobs {
			j.artifactsGone = j.artifactsGone || j.status.Finished()
		}
	}
	return message(http.StatusAccepted, "202 Accepted")
}
