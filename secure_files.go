package gitlabci

import (
	"bytes"
	"context"
	"io"
	"time"

	"github.com/gitlabci/gitlabci/internal/errs"
	"github.com/gitlabci/gitlabci/internal/paging"
	"github.com/gitlabci/gitlabci/internal/route"
)

// SecureFilesService manages the files, such as signing keys, that GitLab keeps
// for a project's jobs. If the server has the feature turned off, every call fails with
// [ErrForbidden].
type SecureFilesService struct{ client *Client }

// SecureFile describes a secure file, without its content.
type SecureFile struct {
	ID                int64     `json:"id"`
	Name              string    `json:"name"`
	FileExtension     string    `json:"file_extension"`
	Checksum          string    `json:"checksum"`
	ChecksumAlgorithm string    `json:"checksum_algorithm"`
	CreatedAt         time.Time `json:"created_at"`
	// ExpiresAt and Metadata describe a file that is a certificate or the like. GitLab
	// fills them in some time after the upload.
	ExpiresAt time.Time      `json:"expires_at"`
	Metadata  map[string]any `json:"metadata"`
}

func (f *SecureFile) listKey() int64 { return f.ID }

// ListSecureFilesOptions holds the paging options of [SecureFilesService.List].
type ListSecureFilesOptions struct{ ListOptions }

// List returns a project's secure files, newest first. A job token may call it.
//
// GitLab API: GET /projects/:id/secure_files
func (s *SecureFilesService) List(project Project, opts *ListSecureFilesOptions) *Pager[*SecureFile] {
	return newPager[SecureFile](s.client, get("/projects/:id/secure_files", project).takesJobToken(), orZero(opts).ListOptions, paging.Traits{})
}

// Get describes a secure file. A job token may call it.
//
// GitLab API: GET /projects/:id/secure_files/:secure_file_id
func (s *SecureFilesService) Get(ctx context.Context, project Project, secureFileID int64) (*SecureFile, error) {
	return call[SecureFile](ctx, s.client, get("/projects/:id/secure_files/:secure_file_id", project, id(secureFileID)).takesJobToken())
}

// Open streams a secure file's content. A job token may call it.
//
// GitLab API: GET /projects/:id/secure_files/:secure_file_id/download
func (s *SecureFilesService) Open(ctx context.Context, project Project, secureFileID int64) (*Download, error) {
	r := get("/projects/:id/secure_files/:secure_file_id/download", project, id(secureFileID)).takesJobToken()
	return s.client.download(ctx, fileRequest{request: r, content: contentSecureFile, immutable: true})
}

// CreateSecureFileOptions describes a file to upload. Both fields are required.
type CreateSecureFileOptions struct {
	Name string
	// Content is read to its end. If it has 5 MiB or more, the error is [ErrTooLarge].
	Content io.Reader
}

const maxSecureFileSize = 5<<20 - 1

// Create uploads a secure file. If the name is in use, the error is [ErrInvalid].
// A job token may call it.
//
// GitLab API: POST /projects/:id/secure_files
func (s *SecureFilesService) Create(ctx context.Context, project Project, opts *CreateSecureFileOptions) (*SecureFile, error) {
	o := orZero(opts)
	r := post("/projects/:id/secure_files", project).takesJobToken().require("Name", o.Name != "").require("Content", o.Content != nil)
	if r = r.check(route.CheckSegments("Name", o.Name)); r.err != nil {
		return nil, r.err
	}
	var content bytes.Buffer
	if _, err := content.ReadFrom(io.LimitReader(o.Content, maxSecureFileSize+1)); err != nil {
		return nil, errs.Invalid("reading Content: %w", err)
	}
	if content.Len() > maxSecureFileSize {
		return nil, errs.New(ErrTooLarge, "a secure file must be under 5 MiB")
	}
	return call[SecureFile](ctx, s.client, r.withFile(o.Name, content.Bytes()))
}

// Delete removes a secure file. A job token may call it.
//
// GitLab API: DELETE /projects/:id/secure_files/:secure_file_id
func (s *SecureFilesService) Delete(ctx context.Context, project Project, secureFileID int64) error {
	return s.client.exec(ctx, del("/projects/:id/secure_files/:secure_file_id", project, id(secureFileID)).takesJobToken())
}
