package browser

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"net/http"
	"strings"
)

const (
	// sealedFormat starts every sealed value. Changing it signs everyone out.
	sealedFormat = "v1."
	tokenField   = "csrf"
)

var cookieEncoding = base64.RawURLEncoding.Strict()

// Keys seals cookies and makes form tokens, each with its own key derived from the configured one.
type Keys struct {
	sealer   cipher.AEAD
	tokenKey []byte
}

// NewKeys gives each door other keys, even from the same secret. Without a secret they are random.
func NewKeys(secret []byte, door string) Keys {
	if len(secret) == 0 {
		secret = []byte(rand.Text())
	}
	block, err := aes.NewCipher(MAC(secret, "factorlock "+door+" cookie"))
	if err != nil {
		panic(err) // A SHA-256 sum is always a valid AES key.
	}
	sealer, err := cipher.NewGCMWithRandomNonce(block)
	if err != nil {
		panic(err)
	}
	return Keys{sealer: sealer, tokenKey: MAC(secret, "factorlock "+door+" form token")}
}

// MAC is HMAC-SHA256.
func MAC(key []byte, text string) []byte {
	hash := hmac.New(sha256.New, key)
	hash.Write([]byte(text))
	return hash.Sum(nil)
}

// Seal makes a cookie's value that the browser can neither read nor change.
func (k Keys) Seal(plain []byte) string {
	return sealedFormat + cookieEncoding.EncodeToString(k.sealer.Seal(nil, nil, plain, []byte(sealedFormat)))
}

// Unseal undoes [Keys.Seal].
func (k Keys) Unseal(value string) (plain []byte, ok bool) {
	encoded, known := strings.CutPrefix(value, sealedFormat)
	sealed, err := cookieEncoding.DecodeString(encoded)
	if !known || err != nil {
		return nil, false
	}
	plain, err = k.sealer.Open(nil, nil, sealed, []byte(sealedFormat))
	return plain, err == nil
}

// FormToken ties a form to one cookie. The cookie's name is part of it because visitors choose their own value.
func (k Keys) FormToken(cookieName, id string) string {
	return cookieEncoding.EncodeToString(MAC(k.tokenKey, cookieName+"="+id))
}

// HasToken reports whether the posted form has the token in its field "csrf".
func HasToken(r *http.Request, token string) bool {
	return hmac.Equal([]byte(r.PostForm.Get(tokenField)), []byte(token))
}

// Cookie is empty if the request has none of that name.
func Cookie(r *http.Request, name string) string {
	cookie, err := r.Cookie(name)
	if err != nil {
		return ""
	}
	return cookie.Value
}

// SetCookie sets a cookie that goes when the browser closes. An empty value removes it now.
func SetCookie(w http.ResponseWriter, r *http.Request, path, name, value string) {
	setCookie(w, r, path, name, value, http.SameSiteStrictMode)
}

// SetLinkCookie is [SetCookie] for one that also comes with a link from another site. No page that it opens may change anything.
func SetLinkCookie(w http.ResponseWriter, r *http.Request, path, name, value string) {
	setCookie(w, r, path, name, value, http.SameSiteLaxMode)
}

func setCookie(w http.ResponseWriter, r *http.Request, path, name, value string, sameSite http.SameSite) {
	cookie := &http.Cookie{
		Name: name, Value: value, Path: path,
		HttpOnly: true, SameSite: sameSite, Secure: isHTTPS(r),
	}
	if value == "" {
		cookie.MaxAge = -1
	}
	http.SetCookie(w, cookie)
}

// isHTTPS may believe the header: a client that lies only makes its own cookie stricter.
func isHTTPS(r *http.Request) bool {
	outermost, _, _ := strings.Cut(r.Header.Get("X-Forwarded-Proto"), ",")
	return r.TLS != nil || strings.EqualFold(strings.TrimSpace(outermost), "https")
}
